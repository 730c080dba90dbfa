"""What a certificate says about the entropy bound."""

from typing import Any

from pydantic import BaseModel, Field

from qkred.inference.details import PAPER
from qkred.protocols.shadows.details import ShadowDetails


class WindowEstimate(BaseModel):
    """A lower bound on −S(`qubit`|`neighbours`) in ebits, as the tested settings estimate it."""

    qubit: int
    neighbours: list[int]
    ebits: float
    stderr: float


class EntropyDetails(ShadowDetails):
    """The fields are set where the entropy bound was tested.

    Attributes:
        coherent_information, coherent_information_stderr: The estimate of the sum over `windows`.
        training_settings: Those from which the windows were learned.
        core_a, core_b: The qubits that the dense tests saw, if not the whole cut.
    """

    coherent_information: float | None = None
    coherent_information_stderr: float | None = None
    windows: list[WindowEstimate] = Field(default_factory=list)
    training_settings: int | None = None
    core_a: list[int] | None = None
    core_b: list[int] | None = None

    def facts(self) -> dict[str, Any]:
        core = self.core_a and f"A = {self.core_a}, B = {self.core_b}"
        own = {"Settings that chose the windows": self.training_settings, "Windows": len(self.windows) or None}
        return super().facts() | own | {"Qubits of the witness and the Hankel test": core}

    def principle(self) -> str:
        if self.distillable_ebits is None:
            return super().principle()
        text = (
            f"A state of Schmidt number at most k has k ρ_A ⊗ I − ρ ≥ 0, and likewise for B ({PAPER}). Hence "
            "log₂ k ≥ −S(B|A), which strong subadditivity bounds from below by a sum over small windows of qubits."
        )
        if self.core_a:
            text += (
                f" The other tests saw only the qubits {self.core_a} of A and {self.core_b} of B, which were chosen "
                "on settings that were not tested."
            )
        return text
