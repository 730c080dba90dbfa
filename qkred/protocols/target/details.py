"""What a certificate for a target says about its data."""

from typing import Any

from pydantic import BaseModel, Field

from qkred.inference.details import Details

_BASES = {
    "stabilizers": "random stabilizers of the target, qubit by qubit",
    "witnesses": "Pauli bases, drawn with chances that suit the target's witness",
    "listed": "a fixed list of local bases",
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

    @property
    def centres(self) -> list[int]:
        """The qubits on which a generator is X or Y. That of a graph state has one."""
        return [qubit for qubit, letter in zip(self.qubits, self.paulis, strict=False) if letter != "Z"]


class Oscillation(BaseModel):
    """The share of the counts in a GHZ state's two outcomes, and its parity in each other setting.

    Attributes:
        phases: For each setting the sum of the qubits' angles, which is nθ in a parity scan.
        phase: That of the GHZ state whose fidelity is given.
    """

    population: float
    phase: float
    phases: list[float]
    parities: list[float]
    stderrs: list[float]


class TargetDetails(Details):
    """The design, and what else the data show.

    Attributes:
        design: "stabilizers", "witnesses" or "listed".
        target_ebits, counted_ebits: Of a stabilizer target: what its generators hold, and those counted.
        oscillation: Of a GHZ state that was measured at right angles to its populations.
    """

    design: str = "stabilizers"
    requested_method: str = "auto"
    target_ebits: int | None = None
    counted_ebits: int | None = None
    parts: list[PartRate] = Field(default_factory=list)
    oscillation: Oscillation | None = None

    def findings(self) -> list[str]:
        found = super().findings()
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
        if self.parties or self.oscillation:
            return (
                "A mixture of states that each have Schmidt rank at most k across some cut has a fidelity of at most "
                "the largest sum of k Schmidt weights of the target. The target only chose the tests."
            )
        if self.design == "witnesses":
            return f"{super().principle()} The target only chose the tests, and was not assumed."
        return (
            "A group of stabilizers that holds r Bell pairs has a fidelity of at most k/2^r in any state of Schmidt "
            "number at most k, and its syndrome an entropy of at least r − log₂ k. The target only chose the "
            "stabilizers, and was not assumed."
        )
