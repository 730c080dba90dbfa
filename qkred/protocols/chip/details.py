"""What a chip's certificate says about its data."""

from typing import Any, ClassVar

from pydantic import BaseModel, Field

from qkred.inference.details import Details
from qkred.protocols.target.details import PartRate
from qkred.support.table import with_error

_NAMED = 5


class Score(BaseModel):
    """What the estimates would give if they were exact. It only describes."""

    estimate: float
    stderr: float


class ChipState(BaseModel):
    """One of the three graph states, in the device's numbers.

    Attributes:
        counted: The qubits of which its score holds.
        parts: The error rate of each pair or generator.
    """

    qubits: list[int]
    edges: list[tuple[int, int]]
    counted: list[int]
    fidelity: float | None = None
    fidelity_stderr: float | None = None
    fidelity_at_least: float | None = None
    parts: list[PartRate]

    def worst(self) -> list[PartRate]:
        """The measured parts, from the one that fails most often."""
        return sorted((each for each in self.parts if each.error_rate), key=lambda each: -(each.error_rate or 0))


class ChipDetails(Details):
    """The `states` "pairs", "tree" and "graph", and the `estimates` of "ebits", "depth" and "connected_qubits"."""

    repeated_by: ClassVar = ("chip", "certify_chip")
    states: dict[str, ChipState] = Field(default_factory=dict)
    estimates: dict[str, Score] = Field(default_factory=dict)

    def findings(self) -> list[str]:
        scores = (f"{name.replace('_', ' ')} {with_error(x.estimate, x.stderr)}" for name, x in self.estimates.items())
        found = [f"Estimates, which are no claims: {', '.join(scores)}."] * bool(self.estimates)
        if (tree := self.states.get("tree")) and tree.fidelity is not None and tree.fidelity_stderr:
            fidelity = with_error(tree.fidelity, tree.fidelity_stderr)
            found.append(f"The tree of {len(tree.qubits)} qubits has the fidelity {fidelity}, and needs more than 0.5.")
        worst = {name: state.worst()[:_NAMED] for name, state in self.states.items()}
        if pairs := worst.get("pairs"):
            listed = ", ".join(f"{each.qubits[0]}–{each.qubits[1]} ({each.error_rate:.0%})" for each in pairs)
            found.append(f"The pairs of the highest infidelity are on the couplers {listed}.")
        if generators := worst.get("graph"):
            listed = ", ".join(f"{centre(each)} ({each.error_rate:.0%})" for each in generators)
            found.append(f"The graph state fails most often around the qubits {listed}.")
        return found

    def summary(self) -> list[str]:
        sizes = ", ".join(f"{name} of {len(state.qubits)} qubits" for name, state in self.states.items())
        return [sizes, *super().summary()[1:]]

    def facts(self) -> dict[str, Any]:
        sizes = {f"Qubits of the {name}": len(state.qubits) for name, state in self.states.items()}
        return super().facts() | {"Protocol": "a whole chip"} | sizes

    def measurement(self) -> str:
        return (
            "Three graph states were chosen by the device's calibration: Bell pairs, a tree, and one on all usable "
            f"qubits. Their stabilizers were measured qubit by qubit, with random signs, in {self.amount()} in all."
        )

    def principle(self) -> str:
        return (
            "A state of Schmidt number k has a fidelity of at most k/2^r with r Bell pairs. A fidelity above 1/2 with "
            "a connected graph state shows that all its qubits are genuinely entangled. Across a cut that parts two "
            "neighbours, a separable state has ⟨K_i⟩ + ⟨K_j⟩ ≤ 1 for their generators."
        )


def centre(generator: PartRate) -> int:
    """The qubit on which a graph state's generator is no Z."""
    return (generator.centres or generator.qubits)[0]
