"""Certify data that already exists: a run directory, a file from elsewhere, or a record in memory."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from qkred.inference.certificate import Certificate
from qkred.inference.options import AnalysisOptions
from qkred.protocols.permutation.analysis.certificate import certify_permutation
from qkred.protocols.permutation.analysis.values import permutation_moments
from qkred.protocols.permutation.record import PermutationRecord
from qkred.protocols.shadows.certificate import certify_shadows
from qkred.protocols.shadows.moments.higher_order import make_batches, reduction_moment_estimates
from qkred.protocols.shadows.snapshots.units import independent_units, record_cut
from qkred.records.importing import as_record
from qkred.records.readers.detect import read_record
from qkred.records.shadow import ShadowRecord
from qkred.runs.storage.directory import is_run, read_run
from qkred.states.bipartite import SIDES
from qkred.states.cut import Sites, resolve_cut, same_cut
from qkred.support.checks import one_of, whole_number
from qkred.support.errors import InputError

Record = ShadowRecord | PermutationRecord


def analyze(
    source: Any,
    *,
    a: Sites = None,
    b: Sites = None,
    order: int | None = None,
    method: str | None = None,
    confidence: float | None = None,
    guarantee: str | None = None,
    format: str | None = None,
    bit_order: str | None = None,
) -> Certificate:
    """Certify a Schmidt number from measured data.

    Args:
        source: A run directory, a file of measurements, a record, or data in memory such as a PennyLane shadow.
        a, b: The cut. Sites in neither are traced out. Default: a run's own cut, else the halves.
        order, method, confidence, guarantee: As for `certify`. Default: a run's own, else 3, "auto", 0.99 and "any".
        format, bit_order: How to read a file, where its content does not tell.
    """
    given = {"order": order, "method": method, "confidence": confidence, "guarantee": guarantee}
    return certify_record(*load_source(source, format=format, bit_order=bit_order, **given), a, b)


def measured_moments(
    source: Any, k: int, order: int = 3, *, side: str = "A", a: Sites = None, b: Sites = None
) -> tuple[np.ndarray, np.ndarray]:
    """Unbiased estimates of q[n] = Tr R_k^n for n = 0 … `order`, and their covariance matrix.

    `source`, `a` and `b` are as for `analyze`. Pass the estimates to `hankel_matrix` to see B_N.
    """
    k, side = whole_number("k", k, 1), one_of("side", side, SIDES)
    record, options = load_source(source, order=order)
    if isinstance(record, PermutationRecord):
        if side != "A" or a is not None or b is not None:
            raise InputError("Permutation tests measure side A of one cut only. Leave side, a and b out.")
        return permutation_moments(record, k, options.order)
    data, _ = independent_units(record, record_cut(record, a, b))
    options.check_for_shadows(data.ensemble.size)
    if len(data) <= options.order:
        raise InputError(f"Order {order} needs more than {order} independent settings. Use a lower order or more data.")
    estimates = reduction_moment_estimates(make_batches(data, options.order), k, side, options.order)
    return estimates.values, estimates.covariance


def load_source(
    source: Any, *, format: str | None = None, bit_order: str | None = None, **given: Any
) -> tuple[Record, AnalysisOptions]:
    """The record in `source`, and the options `given` that are not None over those stored with it."""
    given = {name: value for name, value in given.items() if value is not None}
    options = AnalysisOptions(**given)  # a bad argument should not wait for a large file
    if isinstance(source, PermutationRecord):
        return source, replace(options, order=given.get("order", source.order))
    if not isinstance(source, str | os.PathLike):
        return as_record(source, format=format, bit_order=bit_order), options
    if not (is_run(source) or os.path.isdir(source)):
        return read_record(source, format=format, bit_order=bit_order), options
    if format or bit_order:
        raise InputError("A run directory describes itself. Leave format and bit_order out.")
    run = read_run(source)
    return run.record, AnalysisOptions(**run.options | given)


def certify_record(record: Record, options: AnalysisOptions, a: Sites = None, b: Sites = None) -> Certificate:
    """The certificate of a record of either protocol."""
    if isinstance(record, ShadowRecord):
        return certify_shadows(record, options, a, b)
    if a is not None or b is not None:
        sides = (record.a or (), record.b or ())
        cut = resolve_cut(sides[0] + sides[1], a, b)
        if not same_cut((cut.a, cut.b), sides):
            raise InputError("Permutation tests measure one cut only. Leave a and b out, or run the other cut.")
    return certify_permutation(record, options)
