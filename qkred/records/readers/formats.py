"""The names of the forms that records come in, and the checked options that say how to read them."""

import re
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

from qkred.records.counts import MubRecord, ProjectorRecord
from qkred.records.readers.cells.symbols import is_basis, is_list
from qkred.records.readers.long.table import Renames, parse_renames
from qkred.records.readers.shadows.pauli import BIT_ORDERS
from qkred.records.shadow import ShadowRecord
from qkred.support.checks import one_of
from qkred.support.errors import InputError
from qkred.support.text import excerpt

ImportedRecord = ShadowRecord | MubRecord | ProjectorRecord
Kind = TypeVar("Kind", bound=ImportedRecord)

_COINCIDENCES = ("matrices", "projectors", "polarisation", "kwiat")
_OF_QUBITS = ("pennylane", "mitiq", "huang", "randommeas", "counts", "parity", "qiskit", "cirq", "braket", "pytket")
FORMATS = (*_OF_QUBITS, "unitaries", *_COINCIDENCES, "csv", "json")

_WITH_STRINGS = {"mitiq", "counts", "parity", "qiskit", "cirq", "braket", "pytket", "csv", "json"}
_SYNONYMS = {
    "pauli-counts": "counts",
    "qiskit-counts": "qiskit",
    "randommeas.jl": "randommeas",
    "polarization": "polarisation",
}


@dataclass(frozen=True)
class Reading:
    """`ReadingOptions` in their plain spelling. None and () leave the choice to the content.

    Attributes:
        bases: "mub", or a Pauli basis for each circuit: a label, or a tuple of letters that begins with qubit 0.
    """

    format: str | None = None
    bit_order: str | None = None
    bases: str | tuple[Any, ...] = ()
    select: tuple[str, ...] = ()
    basis_axis: str | None = None
    reverse_b: tuple[str, ...] = ()
    columns: Renames = ()
    axis_order: str | None = None

    @classmethod
    def checked(
        cls,
        format: Any = None,
        bit_order: Any = None,
        bases: Any = None,
        select: Any = None,
        basis_axis: Any = None,
        reverse_b: Any = None,
        columns: Any = None,
        axis_order: Any = None,
    ) -> Self:
        """From the options as a user gives them."""
        name = None if format is None or _spelled(format) == "auto" else one_of("format", _spelled(format), FORMATS)
        return cls(
            name,
            check_bit_order(bit_order) or ("qiskit" if name == "qiskit" else None),
            () if bases is None else _checked_bases(bases),
            _names(select),
            None if basis_axis is None else one_of("basis_axis", _spelled(basis_axis), ("first", "last")),
            tuple(map(str.strip, _names(reverse_b))),
            parse_renames(columns),
            None if axis_order is None else one_of("axis_order", _spelled(axis_order), ("rows", "columns")),
        )

    def confirm(self, record: Kind, **details: str) -> Kind:
        """Refuse options that contradict what was read, and add `details` to the record's provenance."""
        found = record.provenance.details["format"]
        is_table = self.format == "csv" and found in _COINCIDENCES
        if self.format not in (None, "json", found) and not {self.format, found} <= _WITH_STRINGS and not is_table:
            raise InputError(
                f"The format is given as {self.format}, but the content has the form {found}. Leave it out."
            )
        if self.bit_order not in (None, "standard") and found not in _WITH_STRINGS:
            raise InputError(f"The form {found} always has qubit 0 first. Leave the bit order out.")
        if self.basis_axis and found not in ("matrices", "unitaries"):
            raise InputError(f"The form {found} has no axis of bases to choose. Leave basis_axis out.")
        if self.reverse_b and found != "matrices":
            raise InputError(f"The form {found} says itself how the outcomes pair. Leave reverse_b out.")
        provenance = replace(record.provenance, details={**details, **record.provenance.details})
        return replace(record, provenance=provenance)  # type: ignore[type-var]

    def refuse_bases(self) -> None:
        """For data that name their own bases."""
        if self.bases:
            raise InputError("These data name their own bases or projectors. Leave bases out.")


def check_bit_order(bit_order: str | None) -> str | None:
    """The bit order's name in lower case."""
    return None if bit_order is None else one_of("bit_order", _spelled(bit_order), BIT_ORDERS)


def _names(given: Any) -> tuple[str, ...]:
    listed = given.split(",") if isinstance(given, str) else given if is_list(given) else [given]
    return () if given is None else tuple(map(str, listed))


def _spelled(name: str) -> str:
    name = str(name).strip().lower().replace("_", "-")
    return _SYNONYMS.get(name, name)


def _checked_bases(bases: Any) -> str | tuple[Any, ...]:
    if isinstance(bases, str) and _spelled(bases) in ("mub", "mubs"):
        return "mub"
    listed = re.findall(r"[^\s,;]+", bases) if isinstance(bases, str) else bases
    listed = listed.to_labels() if hasattr(listed, "to_labels") else listed  # Qiskit's PauliList
    given = [tuple(map(str, each)) if is_list(each) else str(each) for each in listed] if is_list(listed) else []
    if not given or not all(is_basis("".join(each)) for each in given):
        raise InputError(
            f"bases is {excerpt(bases)}; give mub for matrices of coincidences, or a Pauli basis for each circuit, "
            "such as XX,XZ. Other bases go to from_unitaries."
        )
    return tuple(given)
