"""What a certificate for a target says about its data."""

import math
from typing import Any

from pydantic import BaseModel, Field

from qkred.inference.details import Details
from qkred.support.table import with_error

_BASES = {
    "stabilizers": "random stabilizers of the target, qubit by qubit",
    "witnesses": "Pauli bases, drawn with chances that suit the target's witness",
    "listed": "a fixed list of Pauli bases",
}


class PartRate(BaseModel):
    """A pair with its infidelity, or a generator with the chance that it fails.

    Attributes:
        qubits: In the user's numbers; only the first few of the `weight` on which it acts.
        paulis: A generator's letter on each of those. A pair has none.
        counted: The test that gave the bound used it.
    """

    qubits: list[int]
    paulis: str
    weight: int
    error_rate: float | None
    counted: bool


class TargetDetails(Details):
    """The design, and what else the data show.

    Attributes:
        design: "stabilizers", "witnesses" or "listed".
        fidelity, fidelity_stderr, fidelity_with: An estimate, and in words the state or subspace that it is about.
        fidelity_at_least: Its lower limit, which holds together with the bound and allows for `measurement_error`.
        fidelity_of: In words, the state whose fidelity that limit is about if the source drifts.
        target_ebits, counted_ebits: Of a stabilizer target: what its generators hold, and those counted.
    """

    design: str = "stabilizers"
    requested_method: str = "auto"
    fidelity: float | None = None
    fidelity_stderr: float | None = None
    fidelity_at_least: float | None = None
    fidelity_with: str = ""
    fidelity_of: str = "the measured state"
    target_ebits: int | None = None
    counted_ebits: int | None = None
    parts: list[PartRate] = Field(default_factory=list)

    def findings(self) -> list[str]:
        found = []
        if self.fidelity is not None:
            estimate = with_error(self.fidelity, math.nan if self.fidelity_stderr is None else self.fidelity_stderr)
            if self.design == "listed":  # these bases show only a quantity that the fidelity exceeds
                estimate = f"of a lower bound on it: {estimate}"
            found.append(
                f"The fidelity with {self.fidelity_with} is at least {_rounded_down(self.fidelity_at_least)} "
                f"(estimate {estimate}), for {self.fidelity_of}."
                if self.fidelity_at_least
                else f"The fidelity with {self.fidelity_with} has no lower limit above 0 (estimate {estimate})."
            )
        if self.counted_ebits and self.target_ebits and self.counted_ebits < self.target_ebits:
            found.append(
                f"The bound counts {self.counted_ebits} of the target's {self.target_ebits} ebits; the others were too "
                "noisy to help, or were not measured."
            )
        return found

    def summary(self) -> list[str]:
        return ["listed bases" if self.design == "listed" else "settings chosen for the target", *super().summary()[1:]]

    def facts(self) -> dict[str, Any]:
        return {
            "Protocol": "a known target",
            "Bases": _BASES[self.design],
            "Settings": self.settings,
            "Shots in all": self.total_shots,
            "Ebits of the target": self.target_ebits,
            "Ebits counted": self.counted_ebits,
        }

    def measurement(self) -> str:
        signs = " Each qubit's readout had a random sign." * (self.design != "listed")
        return f"The measured bases were {_BASES[self.design]}, in {self.amount()} in all.{signs}"

    def principle(self) -> str:
        if self.design == "witnesses":
            return f"{super().principle()} The target only chose the tests, and was not assumed."
        return (
            "A group of stabilizers that holds r Bell pairs has a fidelity of at most k/2^r in any state of Schmidt "
            "number at most k, and its syndrome an entropy of at least r − log₂ k. The target only chose the "
            "stabilizers, and was not assumed."
        )


def _rounded_down(value: float) -> str:
    """To three significant digits, or to two of its distance from 1.

    >>> _rounded_down(0.04619), _rounded_down(0.9), _rounded_down(0.998765)
    ('0.0461', '0.900', '0.9987')
    """
    digits = max(2 - math.floor(math.log10(value)), 1 - math.floor(math.log10(max(1 - value, 1e-9))))
    return f"{math.floor(value * 10**digits) / 10**digits:.{digits}f}"
