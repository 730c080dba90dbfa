"""What a certificate from fixed bases says about its data."""

import math
from typing import Any

from qkred.inference.details import PAPER, Details

_SETTINGS = {
    "bases": "fixed pairs of bases",
    "declared bases": "bases declared mutually unbiased",
    "projectors": "pairs of projectors",
}


class FixedDetails(Details):
    """`total_shots` counts coincidences, and `settings` distinct pairs of bases or of projectors.

    Attributes:
        design: "bases", "declared bases" or "projectors".
        decisive_test: How the test that ruled out the last k was made.
        fidelity_at_least: The lower limit, at the certificate's confidence, of the fidelity with a maximally entangled
            state of rank `fidelity_rank`. `fidelity_bound` is the same bound without shot noise or measurement error.
        fidelity_state: Words that say which maximally entangled state that is.
        misfit: If no state explains the counts: the best one's `deviance`, the degrees of `freedom`, its `distance` in
            total variation, and as its `price` the measurement error that the bound had to survive.
    """

    design: str = "bases"
    decisive_test: str | None = None
    fidelity_bound: float | None = None
    fidelity_rank: int | None = None
    fidelity_state: str = ""
    misfit: dict[str, float] | None = None
    requested_method: str = "auto"

    def findings(self) -> list[str]:
        found = []
        if fidelity := math.floor(1000 * (self.fidelity_at_least or 0)) / 1000:
            state = f"the maximally entangled state of {self.fidelity_rank} levels {self.fidelity_state}".strip()
            found.append(
                f"The fidelity with {state} is at least {fidelity:.3f}, at the same confidence "
                f"({self.fidelity_bound:.3f} if the counts are taken as exact)."
            )
        return found + super().findings()

    def summary(self) -> list[str]:
        return [f"{self.settings or 0:,} {_SETTINGS[self.design]}", f"{self.total_shots or 0:,} counts in all"]

    def amount(self) -> str:
        return f"{self.settings or 0:,} {_SETTINGS[self.design]} and {self.total_shots or 0:,} counts"

    def facts(self) -> dict[str, Any]:
        return {
            "Protocol": "fixed local measurements",
            _SETTINGS[self.design].capitalize(): self.settings,
            "Counts in all": self.total_shots,
            "Decisive test": self.decisive_test,
        }

    def measurement(self) -> str:
        return f"Coincidences were counted with {self.amount()} in all."

    def principle(self) -> str:
        return (
            f"A state of Schmidt number at most k has k ρ_A ⊗ I − ρ ≥ 0 ({PAPER}) and a partial transpose of trace "
            "norm at most k, which limits the mean of any score given to the outcomes."
        )
