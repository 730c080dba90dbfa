"""This protocol's criteria, and the form of their claims. One claim covers every k."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from qkred.inference.criterion import Criterion
from qkred.inference.faults import Fault
from qkred.inference.witness import LearnedWitness
from qkred.proof.claim import Claim
from qkred.support.errors import InputError

FIDELITY, ERROR_RATES, WITNESS = "fidelity", "error-rates", "witness"

_WORDS = {
    FIDELITY: ("fidelity test", "a lower confidence limit on a fidelity, found by betting"),
    ERROR_RATES: (
        "error-rate test",
        "an upper confidence limit on the entropy of the failures of the target's stabilizers, found by betting",
    ),
    WITNESS: ("target's witness", "a witness that was computed from the target before the data were taken"),
}
CRITERIA: dict[str, Criterion[Any]] = {
    name: Criterion(name, label, procedure=procedure, finite_sample=True) for name, (label, procedure) in _WORDS.items()
}


@dataclass(frozen=True, eq=False)
class TargetClaim(Claim):
    """A claim with what a certificate says of it.

    Attributes:
        fidelity_with: The state or subspace, in words, if the mean is a fidelity.
        is_bounded, excess: The mean is only a lower bound on that fidelity, once it has lost `excess`.
        generators, ebits: The numbers of the generators that it counts, and the ebits that they hold.
    """

    fidelity_with: str = ""
    generators: Sequence[int] = ()
    ebits: int = 0
    is_bounded: bool = False
    excess: float = 0.0


@dataclass(frozen=True)
class TargetEvidence:
    """The claims about one cut, whose levels add up to no more than was given.

    Attributes:
        most: The highest bound that they could give with a perfect state.
        describe: From the claim that gave the bound to further details, and to warnings. No bound needs them.
        witness: From that claim and a k that it rules out, to the witness behind it.
        dimension: That of some sites together, by their labels.
    """

    claims: Sequence[TargetClaim]
    most: int
    describe: Callable[[Any], tuple[dict[str, Any], list[str]]]
    witness: Callable[[Claim, int], LearnedWitness | None] | None = None
    faults: Sequence[Fault] = ()
    dimension: Callable[[Sequence[int]], int] = lambda sites: 2 ** len(sites)


def check_criterion(method: str, known: Sequence[str]) -> None:
    """Refuse a `method` that a design lacks."""
    if method not in ("auto", *known):
        raise InputError(f"The method {method} does not apply to this target. Use {' or '.join(['auto', *known])}.")


def counts_under(criterion: str, method: str) -> bool:
    """Whether a claim counts. A fidelity is a witness too."""
    return method in ("auto", criterion) or (criterion, method) == (FIDELITY, WITNESS)
