"""Certify data that already exists: a run directory, a file from elsewhere, or a record in memory."""

import os
from typing import Any

import numpy as np

from qkred.experiments.requests import AnalysisRequest
from qkred.inference.certificate import Certificate
from qkred.inference.options import AnalysisOptions
from qkred.protocols.registry import all_protocols, certify_record, check_method, protocol_for
from qkred.records.importing import as_record
from qkred.records.options import ReadingOptions
from qkred.records.readers.detect import read_record
from qkred.runs.storage.directory import is_run, read_run
from qkred.states.bipartite import SIDES
from qkred.states.cut import Sites
from qkred.support.checks import one_of, whole_number
from qkred.support.errors import InputError
from qkred.support.options import takes


@takes(AnalysisRequest)
def analyze(request: AnalysisRequest) -> Certificate:
    """Certify a Schmidt number from measured data.

    `source` is a run directory, a file of measurements, a record, or data in memory such as a PennyLane shadow. For a
    run, the cut and the options that are not given are the run's own.
    """
    return certify_record(*load_source(request), request.a, request.b)


def measured_moments(
    source: Any, k: int, order: int = 3, *, side: str = "A", a: Sites = None, b: Sites = None
) -> tuple[np.ndarray, np.ndarray]:
    """Unbiased estimates of q[n] = Tr R_k^n for n = 0 … `order`, and their covariance matrix.

    `source`, `a` and `b` are as for `analyze`. Pass the estimates to `hankel_matrix` to see B_N.
    """
    k, side = whole_number("k", k, 1), one_of("side", side, SIDES)
    record, options = load_source(AnalysisRequest(source, order=order))
    return protocol_for(record, options, a, b).moments(record, k, side, options, a, b)


def load_source(request: AnalysisRequest) -> tuple[Any, AnalysisOptions]:
    """The record in the request's source, and the options that were given over those that come with it."""
    source, given, reading = request.source, AnalysisOptions.given_in(request), ReadingOptions.given_in(request)
    check_method(request.method)  # a bad argument should not wait for a large file
    if not isinstance(source, str | os.PathLike):
        owner = next((each for each in all_protocols() if isinstance(source, each.record_type)), None)
        if owner is None or reading:
            return as_record(source, **reading), AnalysisOptions(**given)
        return source, AnalysisOptions(**owner.own_options(source) | given)
    if not (is_run(source) or os.path.isdir(source)):
        return read_record(source, **reading), AnalysisOptions(**given)
    if reading:
        raise InputError(f"A run directory describes itself. Leave {' and '.join(reading)} out.")
    run = read_run(source)
    return run.record, AnalysisOptions(**run.options | given)
