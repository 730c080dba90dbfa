"""The record of a run of permutation tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from qkred.proof.ceilings.words import MAX_WORD_LENGTH
from qkred.protocols.permutation.words import check_word
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.support.checks import one_of, whole_number
from qkred.support.errors import InputError

REFERENCE_SIGNS = {"0": 1, "1": -1, "+": -1, "+i": 1}
"""The qubit states of the reference circuits, and their signs. These add up to 0, so a readout offset cancels."""


@dataclass(frozen=True)
class ShiftTest:
    """One circuit: the controlled shift of `word`. Without noise the mean of (−1)^bit is `sign` times the word's value.

    Attributes:
        source: "state" for copies of the preparation. In a reference circuit, the state of every qubit of every copy.
        sign: 1 if the ancilla starts in |+⟩, −1 if in |−⟩.
        echo: This reference first runs the preparation and its inverse, so it sees the noise of those gates too.
    """

    word: str
    source: str = "state"
    sign: int = 1
    echo: bool = False

    def __post_init__(self) -> None:
        check_word(self.word)
        one_of("source", self.source, ("state", *REFERENCE_SIGNS))
        if self.sign not in (1, -1) or not isinstance(self.echo, bool) or (self.echo and self.source == "state"):
            raise InputError(
                f"{self} is not a permutation test. The sign is 1 or -1, and only a reference has an echo."
            )


def read_description(description: Mapping[str, Any]) -> tuple[tuple[ShiftTest, ...], int, bool]:
    """The probes, the order and the noise flag in the JSON of a `PermutationTests`."""
    try:
        probes = tuple(ShiftTest(**entry) for entry in description["circuits"])
        order, noisy = whole_number("order", description["order"], 2, MAX_WORD_LENGTH), description["noisy"]
        if not isinstance(noisy, bool) or any(len(probe.word) > order for probe in probes):
            raise TypeError("its circuits, order and noise flag do not fit together")
    except (KeyError, TypeError) as error:
        raise InputError(f"A description of permutation tests is damaged ({error}). Restore it from a copy.") from error
    return probes, order, noisy


@dataclass(frozen=True, eq=False, repr=False)
class PermutationRecord:
    """The data of a run of permutation tests.

    Attributes:
        probes: What each circuit measured: its word, as in `permutation_test`, and whether it ran on the state or, as a
            reference, on a known product state.
        outcomes: The counts of the control qubit's 0 and 1, with one row for each circuit.
        dims: The true d_A and d_B, before any padding into qubits.
        order: The order that the run was planned for. An unfinished run lacks some of its circuits.
        noisy: The gates may have been faulty, so no word counts without its reference circuits.
        a, b: The cut, in the preparation's qubit numbers.
        provenance: Where the data came from.
    """

    probes: tuple[ShiftTest, ...]
    outcomes: Outcomes
    dims: tuple[int, int]
    order: int
    noisy: bool = False
    a: tuple[int, ...] | None = None
    b: tuple[int, ...] | None = None
    provenance: Provenance = field(default_factory=Provenance)

    def __post_init__(self) -> None:
        if len(self.probes) != len(self.outcomes) or np.any(self.outcomes.values >> 1):
            raise InputError(
                f"{len(self.probes)} permutation tests need as many rows of one-bit outcomes, and these "
                f"{len(self.outcomes)} rows are not that. Restore the run's files from a copy."
            )

    @classmethod
    def from_json(
        cls,
        descriptions: Sequence[Mapping[str, Any]],
        outcomes: Outcomes,
        dims: Sequence[int],
        provenance: Provenance,
        *,
        a: Sequence[int] | None = None,
        b: Sequence[int] | None = None,
    ) -> Self:
        """From the `PermutationTests.to_json()` of each finished task, and their outcomes joined in the same order."""
        if not descriptions:
            raise InputError("No permutation test has finished yet. Resume the run first.")
        probes, orders, noisy = zip(*map(read_description, descriptions), strict=True)
        cut = [None if side is None else tuple(side) for side in (a, b)]
        joined = tuple(probe for part in probes for probe in part)
        return cls(joined, outcomes, (dims[0], dims[1]), max(orders), any(noisy), cut[0], cut[1], provenance)

    def __len__(self) -> int:
        return len(self.probes)

    def __repr__(self) -> str:
        return f"<PermutationRecord: {len(self)} circuits, {self.outcomes.counts.sum()} shots, order {self.order}>"

    def tallies(self) -> dict[ShiftTest, np.ndarray]:
        """For each distinct circuit that has shots, how many agreed with its sign and how many did not."""
        table: dict[ShiftTest, np.ndarray] = {}
        for probe, counts in zip(self.probes, self.outcomes.dense(2).astype(np.int64), strict=True):
            if counts.any():
                table[probe] = table.get(probe, 0) + counts[:: probe.sign]
        return table
