"""Certify data that already exists: a run directory, a file from elsewhere, or a record in memory."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qkred.experiments.requests import AnalysisRequest, DataRequest
from qkred.inference.certificate import Certificate
from qkred.inference.options import AnalysisOptions
from qkred.protocols.registry import all_protocols, certify_record, check_method, protocol_for
from qkred.records.balancing.balance import balanced
from qkred.records.balancing.options import BalancingOptions
from qkred.records.copies import with_copy_notices
from qkred.records.heralds import heralded
from qkred.records.importing import as_record
from qkred.records.options import ReadingOptions
from qkred.records.readers.detect import read_record
from qkred.runs.storage.directory import is_run, read_run
from qkred.states.bipartite import SIDES
from qkred.states.cut import Parties, Sites, listed_sites
from qkred.states.options import CutOptions
from qkred.support.checks import one_of, whole_number
from qkred.support.errors import InputError
from qkred.support.options import takes


@takes(AnalysisRequest)
def analyze(request: AnalysisRequest) -> Certificate:
    """Certify a lower bound on the Schmidt number from measured data, and return the `Certificate`.

    `source` is a run directory, a file of measurements, a record, or data in memory such as a PennyLane shadow. For a
    run, the cut and the options that are not given are the run's own.

    The hypothesis "Schmidt number ≤ k" is tested for k = 1, 2, …, and the bound is the first k that is not rejected.
    This is Algorithm 2 of Yi, Li and Zhu, with statistical tests in place of exact moments. The kind of data decides
    which criteria are tested.

    >>> from qkred import from_mub_counts
    >>> perfect = [[500, 0, 0], [0, 500, 0], [0, 0, 500]]  # two qutrits that always agree, in two unbiased bases
    >>> analyze(from_mub_counts([perfect, perfect])).schmidt_number_at_least
    3
    """
    return certify_record(*load_source(request), request.a, request.b)


def measured_moments(
    source: Any, k: int, order: int = 3, *, side: str = "A", a: Sites = None, b: Sites = None
) -> tuple[np.ndarray, np.ndarray]:
    """Unbiased estimates of the moments q[n] = Tr R_k^n of R_k = k ρ_A ⊗ I − ρ, and their covariance matrix.

    n runs from 0 to `order`, so the shapes are (order + 1,) and (order + 1, order + 1). `source`, `a` and `b` are as
    for `analyze`. Pass the estimates to `hankel_matrix` to see B_N. Source: Yi, Li and Zhu, section VI.

    >>> import qkred, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = qkred.submit("bell", backend="ideal", settings=300, seed=1, out=folder)
    ...     q, covariance = measured_moments(folder, k=1)
    >>> bool(abs(q[3] - 0.25) < 5 * covariance[3, 3] ** 0.5)  # R_1 has the eigenvalues −½, ½, ½ and ½
    True
    """
    k, side = whole_number("k", k, 1), one_of("side", side, SIDES)
    record, options = load_source(AnalysisRequest(source, order=order))
    return protocol_for(record, options, a, b).moments(record, k, side, options, a, b)


def source_paths(source: Any) -> list[Path]:
    """The files or the directory that `source` names; none if it is data in memory."""
    listed = source if isinstance(source, list | tuple) else [source]
    if not listed or not all(isinstance(each, str | os.PathLike) for each in listed):
        return []
    return [Path(os.path.expanduser(each)) for each in listed]


def load_source(request: DataRequest) -> tuple[Any, AnalysisOptions]:
    """The record in the request's source, and the options that were given over those that come with it."""
    check_method(request.method)  # a bad argument should not wait for a large file
    record, own = _read(request.source, ReadingOptions.given_in(request))
    record = with_copy_notices(record)
    if corrections := BalancingOptions.given_in(request):
        record = balanced(record, **corrections)
    record = heralded(record, request.herald)
    # A run of many parties is analysed for those, unless a cut or a scan is asked for.
    parties, cut = getattr(request, "parties", None), CutOptions.given_in(request)
    if parties is not None and cut:
        raise InputError("parties takes the place of a cut. Leave out a and b.")
    _check_flags(request.herald or {}, parties, cut)
    if parties is not None or (record.provenance.parties and (cut or not isinstance(request, AnalysisRequest))):
        record = replace(record, provenance=replace(record.provenance, parties=parties))
    if request.target is not None:
        record = replace(record, provenance=replace(record.provenance, target=request.target))
    return record, AnalysisOptions(**own | AnalysisOptions.given_in(request))


def _check_flags(herald: Mapping[int, int], parties: Parties | None, cut: dict[str, Sites]) -> None:
    if not herald or (isinstance(parties, str) and parties.strip().lower() == "each"):
        return
    sides = [*cut.values()] if parties is None else parties.split(";") if isinstance(parties, str) else [*parties]
    if inside := herald.keys() & {site for side in sides for site in listed_sites(side)}:
        raise InputError(f"The flag {min(inside)} of herald lies inside a party. Flags must be other qubits.")


def _read(source: Any, reading: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    if not (paths := source_paths(source)):
        owner = next((each for each in all_protocols() if isinstance(source, each.record_type)), None)
        return (as_record(source, **reading), {}) if owner is None or reading else (source, owner.own_options(source))
    if len(paths) > 1 or not (is_run(paths[0]) or os.path.isdir(paths[0])):
        return read_record(source[0] if isinstance(source, list | tuple) and len(paths) == 1 else source, **reading), {}
    if reading:
        raise InputError(f"A run directory describes itself. Leave {' and '.join(reading)} out.")
    run = read_run(paths[0])
    return run.record, run.options
