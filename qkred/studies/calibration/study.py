"""Measure how often each method gives a false certificate, and how often it reaches the truth."""

import os
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from qkred.protocols.calibration import CalibrationCase
from qkred.studies.calibration.grid import standard_grid, study_of
from qkred.studies.calibration.result import Calibration, CalibrationCell
from qkred.studies.workers import run_tasks
from qkred.support.checks import confidence_level, whole_number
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
    listed = [case for case in listed if only is None or only in case.state or only in case.design]
    if not listed:
        raise InputError("No case is left to run. Give only a design such as pauli, or a state such as isotropic.")
    for case in listed:  # a bad case should not wait for the good ones
        study_of(case).simulator(case, confidence)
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
        fields = {name: value for name, value in asdict(case).items() if name in CalibrationCell.__annotations__}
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


def _run_batch(task: tuple[CalibrationCase, float, int, int, int]) -> Counter[str]:
    case, confidence, seed, start, trials = task
    # A case's stream depends on the experiment alone, so adding cases or methods changes no other number.
    rng = np.random.default_rng([seed, zlib.crc32(repr(replace(case, methods=())).encode()), start])
    simulate, counts = study_of(case).simulator(case, confidence), Counter[str]()
    for _ in range(trials):
        trial = simulate(rng)
        counts["shots"] += trial.shots
        for method, bound in zip(case.methods, trial.bounds, strict=True):
            counts[f"{method} false"] += bound > case.schmidt_number
            counts[f"{method} reached"] += bound >= case.schmidt_number
    return counts
