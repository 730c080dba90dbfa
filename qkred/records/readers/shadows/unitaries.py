"""Records with one recorded unitary a site, in any dimensions."""

import math
from functools import reduce
from typing import Any

import numpy as np

from qkred.records.numerals import pack_digits
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance, Treatment
from qkred.records.readers.cells.repeats import repeats_in
from qkred.records.readers.cells.symbols import as_array, check_extent, digits_in_range, locate_in
from qkred.records.readers.cells.tallies import counts_from_probabilities, whole_counts
from qkred.records.readers.shadows.pauli import signs_to_bits
from qkred.records.resampling import marks
from qkred.records.settings import UnitarySettings
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError

UNITARITY_TOLERANCE = 0.02
"""The largest entry of U U† − I that counts as rounding: what two decimals do to a qubit's unitary."""

_EXACT = 1e-13
_PROBED_FROM = 64
_PROBES = 8
_EXACT_WHEN_PROBED = 1e-9  # phases such as exp(2πi j²/d) lose digits as d grows


def record_from_unitaries(
    unitaries: Any, outcomes: Any = None, counts: Any = None, shots: Any = None, form: str = "unitaries"
) -> ShadowRecord:
    """See `qkred.from_unitaries`."""
    if (outcomes is None) == (counts is None):
        raise InputError("Give either outcomes, of shape (settings, shots, sites), or counts, (settings, d_A, d_B).")
    data = as_array("outcomes", outcomes) if counts is None else as_array("counts", counts)
    sites = _by_site(unitaries, len(data))
    dims = tuple(site.shape[-1] for site in sites)
    table, notices = (_from_digits(data, dims), ()) if counts is None else _from_tables(data, shots, dims)

    repaired, errors = zip(*(_nearest_unitaries(site, index) for index, site in enumerate(sites)), strict=True)
    if (treatment := reduce(Treatment.repairing, errors, Treatment())).rounding:
        notices += (f"The unitaries were rounded (U U† is off by {max(errors):.1g}); the nearest exact ones are used.",)
    settings, seen = UnitarySettings(repaired), table.shots > 0
    if not seen.any():
        raise InputError("There are no measurements: every count is zero. Check how the record was saved.")
    if not seen.all():
        notices += (f"{np.count_nonzero(~seen):,} of the settings had no shots and were left out.",)
        settings, table = settings[seen], table[seen]
    notices += repeats_in(marks(np.stack([marks(site[:, -1]) for site in settings.unitaries], axis=1)), table)
    a, b = ((0,), (1,)) if len(dims) == 2 else (None, None)
    return ShadowRecord(
        settings, table, a=a, b=b, provenance=Provenance(notices=notices, details={"format": form}, treatment=treatment)
    )


def _by_site(unitaries: Any, settings: int) -> list[np.ndarray]:
    """One array (settings, d, d) a site, from a list of those or from (settings, sites, d, d)."""
    if not isinstance(unitaries, list | tuple) or (
        len(unitaries) == settings and len(as_array("unitaries", unitaries[0])) != settings
    ):
        stacked = as_array("unitaries", unitaries)
        if stacked.ndim != 4:
            raise InputError(f"unitaries has the shape {stacked.shape}; give (settings, sites, d, d), or one a site.")
        unitaries = stacked.swapaxes(0, 1) if len(stacked) == settings or stacked.shape[1] != settings else stacked
    check_extent(settings, len(unitaries))
    sites = [as_array("unitaries", site) for site in unitaries]
    for index, site in enumerate(sites):
        if site.dtype.kind == "U" or site.shape != (settings, site.shape[-1], site.shape[-1]) or site.shape[-1] < 2:
            raise InputError(
                f"The unitaries of site {index} have the shape {site.shape}, and there are results for {settings:,} "
                f"settings. Give numbers of shape ({settings}, d, d), with d at least 2."
            )
    return sites


def _nearest_unitaries(given: np.ndarray, site: int) -> tuple[np.ndarray, float]:
    """The polar factors of the matrices, and how far the worst of them was from unitary."""
    matrices = np.array(given, dtype=complex, order="C")
    with np.errstate(all="ignore"):
        if matrices.shape[1] >= _PROBED_FROM and (error := _probed_error(matrices)) < _EXACT_WHEN_PROBED:
            return matrices, error
        errors = abs(matrices @ matrices.conj().swapaxes(1, 2) - np.eye(matrices.shape[1])).max(axis=(1, 2))
    if not (within := errors <= UNITARITY_TOLERANCE).all():
        setting = int(np.argmin(within))
        raise InputError(
            f"The matrix of site {site} in setting {setting} is not unitary: U U† is off the identity by "
            f"{errors[setting]:.2g}. Give each whole complex unitary U[out, in], to at least three decimals. "
            "Vectors that are not orthogonal, such as a tilted basis, go to from_projectors, or under the names kets_a "
            "and kets_b."
        )
    if errors.max() > _EXACT:
        left, _, right = np.linalg.svd(matrices)
        matrices = left @ right
    return matrices, float(errors.max())


def _probed_error(matrices: np.ndarray) -> float:
    """The largest entry of (U U† − I) v for a few Gaussian vectors v, which takes d² steps where U U† takes d³."""
    probes = np.random.default_rng(0).normal(size=(matrices.shape[1], _PROBES))
    return float(abs(matrices @ (matrices.swapaxes(1, 2) @ probes).conj() - probes).max())


def _from_digits(digits: np.ndarray, dims: tuple[int, ...]) -> Outcomes:
    if digits.ndim not in (2, 3) or digits.shape[-1] != len(dims):
        raise InputError(
            f"outcomes has the shape {digits.shape}; for {len(dims)} sites give (settings, shots, {len(dims)}). "
            "A table of coincidences goes under the name counts."
        )
    check_extent(digits.size // len(dims), len(dims))
    if set(dims) == {2}:
        digits = signs_to_bits(digits)
    if digits.dtype.kind in "iuf" and digits.min() >= 1 and (digits == np.array(dims)).any():
        digits = digits - 1  # Julia and MATLAB count from 1
    remedy = f"Digits run from 0 to d - 1, and d is {dims[0] if len(set(dims)) == 1 else list(dims)}"
    digits = digits_in_range("outcomes", digits, np.array(dims), remedy)
    return Outcomes.from_shots(pack_digits(digits, dims).reshape(len(digits), -1))


def _from_tables(tables: np.ndarray, shots: Any, dims: tuple[int, ...]) -> tuple[Outcomes, tuple[str, ...]]:
    if tables.shape[1:] not in (dims, (math.prod(dims),)) or tables.dtype.kind not in "biuf":
        raise InputError(f"counts has the shape {tables.shape}; give real numbers of shape {(len(tables), *dims)}.")
    flat, size, locate = tables.ravel(), math.prod(dims), locate_in("counts", tables.shape)
    if shots is None or flat.max() > 1:
        return Outcomes.from_dense(whole_counts(flat, locate).reshape(-1, size)), ()
    totals = as_array("shots", np.ravel(shots))
    if len(totals) not in (1, len(tables)) or totals.dtype.kind not in "iuf":
        raise InputError(f"shots has {len(totals):,} entries. Give one number, or one for each setting.")
    rows = np.arange(len(flat)) // size
    counts, notices = counts_from_probabilities(flat.astype(float), np.resize(totals, len(tables))[rows], rows, locate)
    return Outcomes.from_dense(counts.reshape(-1, size)), notices
