"""What a certificate from shadows says about its data."""

from typing import Any

from qkred.inference.details import Details

_BASES = {
    "global": "random Clifford unitaries on A and B together",
    "party": "independent random Clifford unitaries on A and on B",
    "pauli": "a random Pauli basis for each qubit",
    "local unitaries": "a random unitary on each site",
}


class ShadowDetails(Details):
    """`design` is "random" or "complete table", and `requested_method` is the `method` that was asked for.

    `systematic_error` is the size of a fault that the data showed, as a measurement error.
    """

    ensemble: str = ""
    design: str = "random"
    marginal_settings: int = 0
    order: int = 3
    requested_method: str = "auto"
    systematic_error: float = 0.0

    @property
    def is_table(self) -> bool:
        """Whether every basis was measured."""
        return self.design == "complete table"

    def summary(self) -> list[str]:
        sizes = {"settings": self.settings, "more on A alone": self.marginal_settings, "shots in all": self.total_shots}
        return [f"{self.ensemble} shadows".lstrip(), *(f"{size:,} {unit}" for unit, size in sizes.items() if size)]

    def amount(self) -> str:
        return super().amount().replace("settings", "bases" if self.is_table else "settings")

    def facts(self) -> dict[str, Any]:
        return {
            "Protocol": "classical shadows",
            "Bases": "a complete table" if self.is_table else _BASES.get(self.ensemble),
            "Settings": self.settings,
            "Further settings on A": self.marginal_settings or None,
            "Shots in all": self.total_shots,
        }

    def measurement(self) -> str:
        if self.is_table:
            return f"The state was measured in a complete table of local bases, with {self.amount()} in all."
        text = f"Classical shadows were taken with {_BASES[self.ensemble]}, in {self.amount()} in all."
        if self.marginal_settings:
            text += f" The shots include those of {self.marginal_settings:,} further settings on A alone."
        return text
