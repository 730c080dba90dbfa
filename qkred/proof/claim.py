"""What a search hands to the kernel, and what a proof is made of."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .arrays import Arrays, require
from .tests import Test

HIGHEST = 2**1000
"""No bound is higher, so that every k fits in a float."""


@dataclass(frozen=True, eq=False)
class Claim:
    """A score for each outcome, a ceiling on its mean for each Schmidt number, and a test of one against the other.

    Attributes:
        criterion: Its name for the user.
        reason: The file in `ceilings` that makes the test from `data` and `arguments`, or "" if none can.
        data: What was measured, and how the settings were drawn. It has the `labels` and `dims` of its sites.
        arguments: What the search chose: the scores, the rows and the stakes. Any choice gives a valid test or a
            refusal, if it was made without seeing the tested outcomes.
        level: Its share of the error budget of each k from `first_k` to `last_k`. At 0 it is only shown.
        confirms: It cannot raise the bound, but can show that the bound holds without a normal approximation.
        test: An analysis may make this with faster code. It is never saved, so a checker makes its own.
        shown: Further fields for the certificate's list of tests. They are not saved either.
    """

    criterion: str
    reason: str
    data: Arrays
    arguments: Arrays
    level: float
    first_k: int = 1
    last_k: int = HIGHEST
    confirms: bool = False
    test: Test | None = None
    shown: Mapping[str, Any] = field(default_factory=dict)

    def p_value(self, k: int, error: float = 0.0) -> float:
        """Of "Schmidt number ≤ k", if each setting's outcomes may be off by `error` in total variation."""
        return 1.0 if self.test is None else self.test.p_value(self.test.ceiling(k), error)

    def rejects(self, k: int, error: float = 0.0) -> bool:
        """Whether it shows that the Schmidt number exceeds k."""
        test, counts = self.test, self.level > 0 and self.first_k <= k <= self.last_k
        return counts and test is not None and test.exceeds(test.ceiling(k), self.level, error)

    def sides(self, *parties: tuple[int, ...]) -> list[list[int]]:
        """The places in its data of each party's sites. Leaving sites out cannot raise a Schmidt number."""
        labels = self.data.read("labels", int, (None,)).tolist()
        self.data.read("dims", int, (len(labels),), 1)
        owners = {label: number for number, party in enumerate(parties) for label in party}
        places: list[list[int]] = [[] for _ in parties]
        for place, label in enumerate(labels):
            if label in owners:
                places[owners[label]].append(place)
        require(all(places), "a claim's data do not hold sites of every party")
        return places

    def stages(self, count: int) -> list[tuple[Arrays, range]]:
        """The arguments under "0/", "1/", … with the rows that they test: from their `start` to the next, of `count`.

        So no row is tested twice, and none after the first is left out.
        """
        starts = self.arguments.read("starts", int, (None,), 0, count - 1)
        require(len(starts) > 0 and np.all(np.diff(starts) > 0), "a claim's stages are out of order")
        ends = zip(starts.tolist(), [*starts[1:].tolist(), count], strict=True)
        return [(self.arguments.under(str(number)), range(*each)) for number, each in enumerate(ends)]


@dataclass(frozen=True, eq=False)
class Statement:
    """The claims about one cut, or about all cuts of many parties.

    Attributes:
        a, b: The labels of the sites on each side. With `parties`, those of the first and of all the others.
        parties: The labels of each one's sites. The bound is then on the genuine multipartite dimension.
        alpha: The allowed chance of a bound that is too high.
        highest: The bound is at most this, whatever the claims show.
        error: The measurement error that the bound allows for.
        claimed, claimed_depth, claimed_connected: What the author published. No conclusion depends on them.
        remarks: The author's sentences on how the data were treated.
    """

    a: tuple[int, ...]
    b: tuple[int, ...]
    claims: tuple[Claim, ...]
    alpha: float
    highest: int
    error: float = 0.0
    claimed: int = 1
    remarks: tuple[str, ...] = ()
    parties: tuple[tuple[int, ...], ...] = ()
    claimed_depth: int = 1
    claimed_connected: int = 1


@dataclass(frozen=True, eq=False)
class Proof:
    """Statements that hold together with the chance `confidence`."""

    confidence: float
    statements: tuple[Statement, ...]
