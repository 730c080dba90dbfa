"""What was measured and where, as a typed value. `Certificate.details` is its serialised form."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict

from qkred.support.table import Table, with_error

PAPER = 'Yi, Li and Zhu, "Certifying entanglement dimensionality by k-reduction moments"'


class BetterCut(BaseModel):
    """A cut across which the prepared state has a higher Schmidt rank than across the run's own."""

    a: list[int]
    b: list[int]
    rank: int


class OverlapEstimate(BaseModel):
    """The `qubits` that a target's witness kept, and the estimate of a number that the Schmidt number is at least."""

    qubits: list[int]
    estimate: float | None
    stderr: float | None


class Details(BaseModel):
    """What every protocol can say of its data. A protocol adds its own fields, and its own words for them.

    A backend may add further JSON values, such as the qubits that it used.

    Attributes:
        a, b: The cut that was analysed, in the user's numbers.
        dims, state_dims: The dimensions of that cut, and those of the state before it was padded into qubits.
        parties, entangled_parties: The sites of many parties, and of those that are genuinely entangled together.
        fidelity, fidelity_stderr, fidelity_with: An estimate, and in words the state or subspace that it is about.
        fidelity_at_least: Its lower limit, which allows for `measurement_error`.
        fidelity_of, fidelity_is_bounded: In words, the state whose fidelity that is; and whether the settings show
            only a quantity that the fidelity exceeds.
        distillable_ebits: A lower limit on the distillable entanglement, which holds together with the bound.
        state, backend, seed, arguments, packages: Of a run. `arguments` is the call of `certify` that repeats it.
        notes: Sentences on what qkred chose for a run, such as its protocol.
        target: The name of the state whose tests a run made, if that is not the state itself.
        overlap: Where the overlap with the target was tested.
        own_rank, better_cut: The Schmidt rank of the prepared state across the run's own cut, and a cut with more.
        file, format, bit_order: Of imported data.
        herald, heralded_share: The values of the flag qubits in the shots that were kept, and the share of those.
        created, simulated, foreign: What only a run's directory knows. `foreign` means a backend object of the user's.
        repeated_by: The command and the function that make such a run.
    """

    model_config = ConfigDict(extra="allow", frozen=True)
    repeated_by: ClassVar[tuple[str, str]] = ("run", "certify")

    protocol: str | None = None
    a: list[int] | None = None
    b: list[int] | None = None
    dims: list[int] = []
    parties: list[list[int]] = []
    entangled_parties: list[list[int]] = []
    fidelity: float | None = None
    fidelity_stderr: float | None = None
    fidelity_at_least: float | None = None
    fidelity_with: str = ""
    fidelity_of: str = "the measured state"
    fidelity_is_bounded: bool = False
    distillable_ebits: float | None = None
    overlap: OverlapEstimate | None = None
    settings: int | None = None
    total_shots: int | None = None
    state: str | None = None
    notes: list[str] = []
    target: str | None = None
    state_dims: list[int] = []
    backend: str | None = None
    noisy_instructions: list[str] | None = None
    seed: int | None = None
    arguments: dict[str, Any] | None = None
    packages: dict[str, str] = {}
    own_rank: int | None = None
    better_cut: BetterCut | None = None
    partial: bool = False
    until: int | None = None
    stopped_early: bool | None = None
    qpu_seconds: float | None = None
    jobs: list[str] = []
    file: str | None = None
    format: str | None = None
    bit_order: str | None = None
    herald: dict[str, int] = {}
    heralded_share: float | None = None
    created: str = ""
    simulated: bool = False
    foreign: bool = False

    @classmethod
    def of(cls, source: Mapping[str, Any], **own: Any) -> Self:
        """From the details of a record's provenance, and the analysis's `own`."""
        return cls.model_validate({**source, **own})

    def to_dict(self) -> dict[str, Any]:
        """The fields that were set, as JSON values."""
        return self.model_dump(exclude_unset=True)

    def findings(self) -> list[str]:
        """Sentences on what else was shown at the same confidence, such as a fidelity. They stand under the claim."""
        found = []
        if self.fidelity is not None:
            estimate = with_error(self.fidelity, math.nan if self.fidelity_stderr is None else self.fidelity_stderr)
            estimate = "of a lower bound on it: " * self.fidelity_is_bounded + estimate
            found.append(
                f"The fidelity with {self.fidelity_with} is at least {_rounded_down(self.fidelity_at_least)} "
                f"(estimate {estimate}), for {self.fidelity_of}."
                if self.fidelity_at_least
                else f"The fidelity with {self.fidelity_with} has no lower limit above 0 (estimate {estimate})."
            )
        if (ebits := math.floor(100 * (self.distillable_ebits or 0)) / 100) > 0:
            found.append(
                f"The state that this bound is about has at least {ebits:.2f} distillable ebits: Bell pairs that local "
                "operations can make of many copies, per copy. log₂ of a Schmidt number only counts dimensions."
            )
        return found

    def summary(self) -> list[str]:
        """The kind and the amount of data, as the parts of one line."""
        sizes = {"settings": self.settings, "shots in all": self.total_shots}
        return [self.protocol or "", *(f"{size:,} {unit}" for unit, size in sizes.items() if size)]

    def amount(self) -> str:
        """How much was measured, for a caption."""
        return f"{self.settings or 0:,} settings and {self.total_shots or 0:,} shots"

    def facts(self) -> dict[str, Any]:
        """The protocol and the amount of data, by label."""
        return {"Protocol": self.protocol, "Settings": self.settings, "Shots in all": self.total_shots}

    def measurement(self) -> str:
        """How the data were taken, for a methods section."""
        return f"The state was measured by the protocol {self.protocol}, in {self.amount()}."

    def principle(self) -> str:
        """What the tests rest on, for a methods section."""
        return f"A state of Schmidt number at most k has k ρ_A ⊗ I − ρ ≥ 0, and likewise for B ({PAPER})."


@dataclass(frozen=True)
class Exhibit:
    """A section of the report that a protocol supplies. Each of `panels` draws on matplotlib's axes, by its title."""

    title: str
    text: str = ""
    table: Table | None = None
    panels: Mapping[str, Callable[[Any], None]] = field(default_factory=dict)


def _rounded_down(value: float) -> str:
    """To three significant digits, or to two of its distance from 1.

    >>> _rounded_down(0.04619), _rounded_down(0.9), _rounded_down(0.998765)
    ('0.0461', '0.900', '0.9987')
    """
    digits = max(2 - math.floor(math.log10(value)), 1 - math.floor(math.log10(max(1 - value, 1e-9))))
    return f"{math.floor(value * 10**digits) / 10**digits:.{digits}f}"
