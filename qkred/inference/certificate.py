"""The result of an analysis."""

import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from qkred.inference.bounds import bound_text
from qkred.inference.proofs import save_proof
from qkred.proof.claim import Proof

if TYPE_CHECKING:
    from qkred.inference.witness import LearnedWitness


@dataclass(frozen=True)
class Estimate:
    """A value with its standard error."""

    value: float
    stderr: float


class Moments(dict[str, Estimate]):
    """Estimates by name, as keys or attributes.

    `p2` and `p3` are Tr ρ² and Tr ρ³, `a2` and `a3` the same for ρ_A, and `t2` is Tr[(ρ_A ⊗ I) ρ²]. Where they were
    measured, `b2`, `b3` and `u2` are the mirror images of `a2`, `a3` and `t2` on B.
    """

    def __getattr__(self, name: str) -> Estimate:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


@dataclass(frozen=True)
class HypothesisTest:
    """One test of the hypothesis "Schmidt number ≤ k".

    Attributes:
        criterion: The name of the criterion, such as "hankel" or "witness".
        side: "A" for the operator k ρ_A ⊗ I − ρ, "B" for its mirror image.
        order: The highest moment used; 1 for a witness, which is linear in the state.
        level: This test's share of 1 − confidence. It rejects the hypothesis when `p_value` is no larger. A test at
            level 0 is shown but does not count.
        margin: The estimated violation, positive when the data speak against the hypothesis.
        stderr: The standard error of `margin`.
        guarantee: "asymptotic" or "finite-sample".
        forms: For learned witnesses, each `LearnedWitness.form` that was used, the latest first.
    """

    criterion: str
    k: int
    side: str
    order: int
    p_value: float
    level: float
    margin: float
    stderr: float
    guarantee: str = "asymptotic"
    forms: tuple[str, ...] = ()

    @property
    def variant(self) -> str:
        """Words that a table adds to the criterion's name, for a test that is not of its usual form."""
        return " and ".join(self.forms) if set(self.forms) - {"reduction"} else ""

    @property
    def rejected(self) -> bool:
        """Whether this test shows that the Schmidt number exceeds k."""
        return self.p_value <= self.level and self.level > 0


@dataclass(frozen=True, repr=False)
class Certificate:
    """The claim "Schmidt number ≥ `schmidt_number_at_least`", which is false with chance at most 1 − `confidence`.

    Attributes:
        method: The criterion that gave the bound.
        guarantee: "finite-sample" if the error rate is proved for this amount of data, else "asymptotic".
        moments: An `Estimate` of each measured moment by name, such as "p2" for the purity Tr ρ².
        tests: Every `HypothesisTest` that was made.
        assumptions: What must be true of the experiment for the claim to hold.
        warnings: What to check or know before quoting the claim.
        bounds: The bound that each criterion gives alone, at its share of the allowed error rate, 1 − `confidence`.
        advice: Whether more data is likely to raise the bound.
        details: JSON values that describe the data and the analysis. Their keys depend on the protocol.
        witness: The learned witness behind the highest k that a witness rejected, if any.
        tolerance: The largest measurement error at which the bound still holds; for a bound above 64, at which half of
            it does. The error is the total variation distance of each setting's outcomes from those of an ideal
            measurement. It is 1 for a bound of 1, and None where no test behind the bound can allow for an error.
        measurement_error: The error that the bound already allows for.
        proof: What `save_proof` writes. Its form in memory is not public.
        depth_at_least: So many parties are genuinely entangled together; None for a cut. With `parties`, the bound is
            on the genuine multipartite dimension.
        connected_qubits: Of a chip: the state is entangled across every cut that parts these qubits.
    """

    schmidt_number_at_least: int
    confidence: float
    method: str
    guarantee: str
    moments: Moments
    tests: tuple[HypothesisTest, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    bounds: Mapping[str, int] = field(default_factory=dict)
    advice: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)
    witness: "LearnedWitness | None" = field(default=None, compare=False)
    tolerance: float | None = None
    measurement_error: float = 0.0
    proof: Proof | None = field(default=None, compare=False)
    depth_at_least: int | None = None
    connected_qubits: int | None = None

    @property
    def ebits(self) -> float:
        """log₂ of the bound."""
        return math.log2(self.schmidt_number_at_least)

    @property
    def notes(self) -> tuple[str, ...]:
        """What qkred chose for you. Unlike a warning, a note is no reason to doubt the claim."""
        return tuple(self.details.get("notes", ()))

    @property
    def headline(self) -> str:
        """The claim in one line."""
        bound, depth = bound_text(self.schmidt_number_at_least, with_ebits=True), self.depth_at_least
        if connected := self.connected_qubits:
            claim = f"{math.floor(10 * self.ebits) / 10} ebits, depth {depth} and {connected} connected qubits"
        elif depth:
            claim = f"Depth ≥ {depth} and genuine multipartite dimension ≥ {bound}"
        else:
            claim = f"Schmidt number ≥ {bound}"
        return f"{claim} at {100 * self.confidence:.12g}% confidence"

    def to_dict(self) -> dict[str, Any]:
        """Every field but the witness and the proof, as JSON values. A number that the data cannot give is None."""
        fields = {name: value for name, value in vars(self).items() if name not in ("witness", "proof")}
        fields |= {"ebits": self.ebits, "notes": self.notes}
        fields["moments"] = {name: asdict(estimate) for name, estimate in self.moments.items()}
        fields["tests"] = [asdict(test) | {"rejected": test.rejected} for test in self.tests]
        return _plain(fields)

    def save_proof(self, path: str | os.PathLike[str]) -> Path:
        """Write the proof, with its data, to a new .npz file that `verify` checks."""
        return save_proof(self.proof, path)

    def __repr__(self) -> str:
        return f"<Certificate: {self.headline} ({self.method}, {self.guarantee})>"

    def to_text(self, verbose: bool = False) -> str:
        """What the command line prints. `verbose` adds every test and the moments."""
        # The display lives in a higher layer, and so is found by name.
        return resolve_name("qkred.report.terminal:certificate_text")(self, verbose)

    def __str__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return resolve_name("qkred.report.cards:certificate_card")(self)


def claims_nothing(certificate: Certificate) -> bool:
    """Whether it shows no entanglement of any kind."""
    return {certificate.schmidt_number_at_least, certificate.depth_at_least, certificate.connected_qubits} <= {1, None}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        value = value.tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value
