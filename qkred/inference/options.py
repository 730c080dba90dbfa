"""The choices that shape an analysis."""

from dataclasses import dataclass

from qkred.support.checks import confidence_level, one_of, whole_number
from qkred.support.errors import InputError

METHODS = ("auto", "hankel", "witness")
GUARANTEES = ("any", "finite-sample", "asymptotic")
MAX_ORDER = 15


@dataclass(frozen=True)
class AnalysisOptions:
    """Checked arguments of `analyze`."""

    order: int = 3
    method: str = "auto"
    confidence: float = 0.99
    guarantee: str = "any"

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", whole_number("order", self.order, 3, MAX_ORDER))
        object.__setattr__(self, "confidence", confidence_level(self.confidence))
        one_of("method", self.method, METHODS)
        one_of("guarantee", self.guarantee, GUARANTEES)

    def check_for_shadows(self, dimension: int, sequential: bool = False) -> None:
        """Refuse what an analysis of shadows of total dimension D cannot do; call this before any data is paid for."""
        if self.method == "hankel" and (sequential or self.guarantee == "finite-sample"):
            raise InputError(
                "On shadows only the witness has a finite-sample guarantee and allows early stopping. "
                "Use the method auto or witness."
            )
        if sequential and self.guarantee == "asymptotic":
            raise InputError("A run that stops early needs the finite-sample guarantee. Leave the guarantee unset.")
        if self.order > 3 and dimension > 1024:
            raise InputError("Orders above 3 are limited to 10 qubits in A and B. Use order 3 or a smaller cut.")
