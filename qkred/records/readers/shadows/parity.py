"""Parity scans: all qubits in Z, and all along cos θ X + sin θ Y for each of several angles θ."""

import numpy as np

from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.records.readers.cells.symbols import check_extent, parse_outcomes
from qkred.records.readers.shadows.pauli import PauliColumns, counts_in
from qkred.records.settings import UnitarySettings
from qkred.records.shadow import ShadowRecord


def parity_record(angles: np.ndarray, columns: PauliColumns, bit_order: str | None) -> ShadowRecord:
    """One setting for Z, which NaN stands for among the entries' `angles`, and then one for each angle, rising."""
    width = max(sum(map(cell.removesuffix(".0").count, "01+-")) for cell in set(columns.outcome))
    check_extent(len(angles), width)
    bits = parse_outcomes(columns.outcome, width, columns.locate)
    bits = bits if bit_order in (None, "standard") else bits[:, ::-1]
    thetas, rows = np.unique(np.nan_to_num(angles, nan=-np.inf), return_inverse=True)
    counts, notices = counts_in(columns, rows, bits)
    outcomes = Outcomes.from_digits(rows, bits, counts, len(thetas), (2,) * width)
    seen = outcomes.shots > 0
    provenance = Provenance(notices=notices, details={"format": "parity", "bit_order": bit_order or "standard"})
    return ShadowRecord(scan_settings(thetas[seen], width), outcomes[seen], provenance=provenance)


def scan_settings(angles: np.ndarray, qubits: int) -> UnitarySettings:
    """All qubits along each angle, or in Z for one that is not finite."""
    unitaries = np.array([_along(theta) if np.isfinite(theta) else np.eye(2) for theta in angles], dtype=complex)
    return UnitarySettings((unitaries,) * qubits)


def _along(theta: float) -> np.ndarray:
    """The rows are the conjugates of (|0> ± e^{iθ}|1>)/√2, the eigenvectors of cos θ X + sin θ Y."""
    phase = np.exp(-1j * theta)
    return np.array([[1, phase], [1, -phase]]) / np.sqrt(2)
