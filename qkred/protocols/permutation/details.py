"""What a certificate from permutation tests says about its data."""

from typing import Any

from pydantic import Field

from qkred.inference.details import Details, Exhibit
from qkred.support.table import Table, with_error


class PermutationDetails(Details):
    """`words` holds each word's value, stderr and shots, and under noise its raw mean, reference and allowance."""

    circuits: int = 0
    shots: int = 0
    order: int = 3
    words: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @property
    def has_references(self) -> bool:
        """Whether reference circuits ran."""
        return any("reference" in word for word in self.words.values())

    def summary(self) -> list[str]:
        return ["permutation tests", f"{self.circuits:,} circuits", f"{self.shots:,} shots in all"]

    def amount(self) -> str:
        return f"{self.circuits:,} circuits and {self.shots:,} shots"

    def facts(self) -> dict[str, Any]:
        return {"Protocol": "permutation tests", "Circuits": self.circuits, "Shots in all": self.shots}

    def measurement(self) -> str:
        text = f"Moments up to order {self.order} were measured by permutation tests, in {self.amount()}."
        if self.has_references:
            text += " Reference circuits on product states were used to correct the estimates and bound their bias."
        return text

    def words_exhibit(self) -> Exhibit:
        """What each test measured, and under noise its reference and the allowance for bias."""
        text = (
            "Each permutation test measures the trace of a word in ρ (R) and ρ_A ⊗ I (A); a word without R is traced "
            "over A alone."
        )
        extra = ("raw", "reference", "allowance") if self.has_references else ()
        if extra:
            text += (
                " The estimate is the raw mean divided by that of the reference circuits, and the tests allow for a "
                "bias as large as the allowance."
            )
        rows = [
            (name, with_error(word["value"], word["stderr"]), f"{word['shots']:,}", *(f"{word[k]:.3f}" for k in extra))
            for name, word in self.words.items()
        ]
        return Exhibit("Words", text, Table(("word", "estimate", "shots", *extra), rows))
