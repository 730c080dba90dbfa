"""Measure how often each method gives a false certificate, and how often it reaches the truth."""

import os
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from qkred.inference.certificate import certified_bound
from qkred.inference.options import AnalysisOptions
from qkred.protocols.permutation.analysis.certificate import certify_permutation
from qkred.protocols.permutation.planning.shots import simulate_permutation
from qkred.protocols.shadows.analysis import ShadowAnalysis
from qkred.protocols.shadows.moments.third_order import FEWEST_UNITS
from qkred.protocols.shadows.simulation import SIMULATED_ENSEMBLES, simulate_units
from qkred.states.bipartite import BipartiteState
from qkred.studies.calibration.grid import (
    PERMUTATION_METHODS,
    SHADOW_METHODS,
    CalibrationCase,
    case_state,
    standard_grid,
)
from qkred.studies.calibration.result import Calibration, CalibrationCell
from qkred.studies.workers import run_tasks
from qkred.support.checks import confidence_level, one_of, whole_number
from qkred.support.errors import InputError

_BATCH = 250
_MOST_TRIALS = 10**6


def calibrate(
    cases: Iterable[CalibrationCase] | None = None,
    *,
    trials: int = 2000,
    confidence: float = 0.99,
    seed: int = 0,
    only: str | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Calibration:
    """Simulate each case `trials` times, and count the bounds that each of its methods certifies.

    Args:
        cases: Default: the standard grid, which takes about 50 minutes of one core.
        only: Keep the cases whose state or design contains this text.
        out: A directory for calibration.csv and for a checkpoint, from which a rerun continues.
        workers, scheduler: Local processes, or the address of a Dask scheduler. They do not change the numbers.
    """
    trials, seed = whole_number("trials", trials, 1, _MOST_TRIALS), whole_number("seed", seed, 0)
    confidence = confidence_level(confidence)
    listed = standard_grid() if cases is None else list(cases)
    listed = [_checked(case) for case in listed if only is None or only in case.state or only in case.design]
    if not listed:
        raise InputError("No case is left to run. Give only a design such as pauli, or a state such as isotropic.")
    batches = [(start, min(_BATCH, trials - start)) for start in range(0, trials, _BATCH)]
    results = run_tasks(
        _run_batch,
        [(case, confidence, seed, *batch) for case in listed for batch in batches],
        workers=workers,
        scheduler=scheduler,
        checkpoint=None if out is None else Path(out) / "checkpoint.jsonl",
        label="Calibrating",
    )
    cells = []
    for index, case in enumerate(listed):
        counts: Counter[str] = sum(map(Counter, results[index * len(batches) : (index + 1) * len(batches)]), Counter())
        fields = {name: value for name, value in asdict(case).items() if name != "methods"}
        for method in case.methods:
            outcome: dict[str, Any] = {name: counts[f"{method} {name}"] for name in ("false", "reached")}
            cells.append(
                CalibrationCell(
                    **fields, method=method, total_shots=counts["shots"] // trials, trials=trials, **outcome
                )
            )
    study = Calibration(confidence, tuple(cells))
    if out is not None:
        study.write_csv(Path(out) / "calibration.csv")
    return study


def _checked(case: CalibrationCase) -> CalibrationCase:
    one_of("design", case.design, (*SIMULATED_ENSEMBLES, "permutation"))
    for method in case.methods:
        one_of("method", method, PERMUTATION_METHODS if case.design == "permutation" else SHADOW_METHODS)
    AnalysisOptions(order=case.order)
    whole_number("shots", case.shots, FEWEST_UNITS if case.design == "table" else 1)
    whole_number("settings", case.settings, 0 if case.design in ("table", "permutation") else FEWEST_UNITS)
    if any(d & (d - 1) for d in case_state(case.state).dims):
        raise InputError(f"The state {case.state} is not made of whole qubits. Choose dimensions that are powers of 2.")
    return case


def _run_batch(task: tuple[CalibrationCase, float, int, int, int]) -> Counter[str]:
    case, confidence, seed, start, trials = task
    # A case's stream depends on the experiment alone, so adding cases or methods changes no other number.
    rng = np.random.default_rng([seed, zlib.crc32(repr(replace(case, methods=())).encode()), start])
    state, counts = case_state(case.state), Counter[str]()
    for _ in range(trials):
        shots, bounds = _trial(case, state, confidence, rng)
        counts["shots"] += shots
        for method, bound in zip(case.methods, bounds, strict=True):
            counts[f"{method} false"] += bound > case.schmidt_number
            counts[f"{method} reached"] += bound >= case.schmidt_number
    return counts


def _trial(
    case: CalibrationCase, state: BipartiteState, confidence: float, rng: np.random.Generator
) -> tuple[int, list[int]]:
    # On shadows "any" certifies the same bound as "asymptotic", and only adds a check of the label.
    usual = "any" if case.design == "permutation" else "asymptotic"
    options = [
        AnalysisOptions(
            case.order, *(("auto", confidence, method) if method == "finite-sample" else (method, confidence, usual))
        )
        for method in case.methods
    ]
    if case.design == "permutation":
        record = simulate_permutation(state, case.order, case.shots, rng)
        return int(record.outcomes.counts.sum()), [
            certify_permutation(record, each).schmidt_number_at_least for each in options
        ]
    data = simulate_units(state, case.design, case.settings, case.shots, rng, case.marginal_settings)
    analysis = ShadowAnalysis(data, min(state.dims) - 1)
    shots = (len(data.settings) + case.marginal_settings) * case.shots
    return shots, [certified_bound(analysis.findings(each).tests) for each in options]
