"""The result of `scan`."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from qkred.inference.bounds import bound_text
from qkred.inference.certificate import Certificate
from qkred.inference.proofs import save_proof
from qkred.proof.claim import Proof
from qkred.report import wording
from qkred.report.sheet import Sheet
from qkred.states.cut import Cut
from qkred.support.table import Table

_LONGEST_BAR = 20


@dataclass(frozen=True)
class ScannedCut:
    """One cut, and its certificate at its own share of the error rate."""

    a: tuple[int, ...]
    b: tuple[int, ...]
    certificate: Certificate

    @property
    def schmidt_number_at_least(self) -> int:
        """The bound."""
        return self.certificate.schmidt_number_at_least

    @property
    def ebits(self) -> float:
        """log₂ of the bound."""
        return self.certificate.ebits

    def to_dict(self) -> dict[str, Any]:
        """The cut, its bound and what that rests on, as JSON values."""
        names = ("schmidt_number_at_least", "ebits", "method", "guarantee", "tolerance")
        fields = {name: getattr(self.certificate, name) for name in names}
        return {"a": list(self.a), "b": list(self.b), **fields, "warnings": list(self.certificate.warnings)}


@dataclass(frozen=True, repr=False)
class Scan:
    """Bounds for several cuts. With chance `confidence`, none of them is too high."""

    confidence: float
    cuts: tuple[ScannedCut, ...]

    @classmethod
    def of(cls, confidence: float, certificates: Mapping[Cut, Certificate]) -> Self:
        """From each cut's certificate."""
        return cls(confidence, tuple(ScannedCut(cut.a, cut.b, each) for cut, each in certificates.items()))

    @property
    def headline(self) -> str:
        """What the table claims."""
        cuts = f"all {len(self.cuts)} cuts together" if len(self.cuts) > 1 else "one cut"
        return f"Schmidt numbers of {cuts}, at {wording.percent(self.confidence)} confidence"

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Each assumption once, with the numbers of its cuts unless all rest on it."""
        return self._by_cut([cut.certificate.assumptions for cut in self.cuts])

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each warning once, with the numbers of its cuts unless it holds for all."""
        return self._by_cut([cut.certificate.warnings for cut in self.cuts])

    @property
    def notes(self) -> tuple[str, ...]:
        """The same for what qkred chose."""
        return self._by_cut([cut.certificate.notes for cut in self.cuts])

    def _by_cut(self, sentences: list[tuple[str, ...]]) -> tuple[str, ...]:
        rows: dict[str, list[int]] = {}
        for row, own in enumerate(sentences, 1):
            for sentence in dict.fromkeys(own):
                rows.setdefault(sentence, []).append(row)
        return tuple(
            sentence if len(some) == len(self.cuts) else f"Cut {wording.ranges(some)}: {sentence}"
            for sentence, some in rows.items()
        )

    def to_dict(self) -> dict[str, Any]:
        """JSON values."""
        sentences = {"assumptions": list(self.assumptions), "warnings": list(self.warnings), "notes": list(self.notes)}
        return {"confidence": self.confidence, "cuts": [cut.to_dict() for cut in self.cuts], **sentences}

    def save_proof(self, path: str | os.PathLike[str]) -> Path:
        """Write the proof of all the cuts, with its data, to a new .npz file that `verify` checks."""
        proofs = [cut.certificate.proof for cut in self.cuts]
        statements = tuple(statement for proof in proofs if proof for statement in proof.statements)
        return save_proof(Proof(self.confidence, statements) if all(proofs) else None, path)

    def __repr__(self) -> str:
        return self._sheet().text()

    def _repr_html_(self) -> str:
        return self._sheet().html()

    def _sheet(self) -> Sheet:
        highest = max(cut.ebits for cut in self.cuts) or 1
        rows = [
            (
                str(number),
                wording.ranges(cut.a),
                wording.ranges(cut.b),
                f"≥ {bound_text(cut.schmidt_number_at_least)}",
                f"{math.floor(10 * cut.ebits) / 10}",
                "#" * round(_LONGEST_BAR * cut.ebits / highest),
                _tolerance(cut.certificate),
            )
            for number, cut in enumerate(self.cuts, 1)
        ]
        table = Table(("cut", "A", "B", "bound", "ebits", "", "tolerance"), rows)
        note = "A bound still holds if measurement errors change up to its tolerance of each setting's outcomes."
        return Sheet(self.headline, [table], [note, *self.notes], warnings=self.warnings, assumptions=self.assumptions)


def _tolerance(certificate: Certificate) -> str:
    if certificate.schmidt_number_at_least == 1:
        return ""
    return "none known" if certificate.tolerance is None else wording.percent(certificate.tolerance)
