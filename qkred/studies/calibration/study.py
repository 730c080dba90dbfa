"""Measure how often each method gives a false certificate, and how often it reaches the truth."""

import os
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from numbers import Real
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
    """Measure how often certificates are false, by simulating experiments on states of known Schmidt number.

    Each `CalibrationCase` is simulated `trials` times. The resulting `Calibration` has one cell for each case and
    method, which counts the bounds that were too high and those that reached the true Schmidt number.

    Args:
        cases: Default: the standard set of cases, which takes over an hour of one core.
        trials, confidence: A case may have a `trial_share` of the trials, and a `confidence` of its own.
        only: Keep the cases whose state, design or fault contains this text.
        out: A directory for calibration.csv and for a checkpoint, from which a rerun continues.
        workers, scheduler: Local processes, or the address of a Dask scheduler. They do not change the numbers.

    >>> case = CalibrationCase("bell", 2, "global", settings=300, shots=50, methods=("auto",))
    >>> (cell,) = calibrate([case], trials=5, workers=1).cells
    >>> cell.trials, cell.false, cell.reached
    (5, 0, 5)
    """
    trials, seed = whole_number("trials", trials, 1, _MOST_TRIALS), whole_number("seed", seed, 0)
    confidence = confidence_level(confidence)
    listed = standard_grid() if cases is None else list(cases)
    listed = [case for case in listed if only is None or any(only in t for t in (case.state, case.design, case.fault))]
    if not listed:
        raise InputError("No case is left to run. Give only a design such as pauli, or a state such as isotropic.")
    listed = [replace(case, confidence=_confidence(case, confidence)) for case in listed]
    for case in listed:  # a bad case should not wait for the good ones
        study_of(case).simulator(case, _confidence(case, confidence))
    batches = [
        (index, start, min(_BATCH, count - start))
        for index, count in enumerate(_trials(case, trials) for case in listed)
        for start in range(0, count, _BATCH)
    ]
    results = run_tasks(
        _run_batch,
        [(listed[index], _confidence(listed[index], confidence), seed, start, n) for index, start, n in batches],
        workers=workers,
        scheduler=scheduler,
        checkpoint=None if out is None else Path(out) / "checkpoint.jsonl",
        label="Calibrating",
    )
    totals = [Counter[str]() for _ in listed]
    for (index, *_), counts in zip(batches, results, strict=True):
        totals[index].update(counts)
    cells = (_cells(case, _trials(case, trials), counts) for case, counts in zip(listed, totals, strict=True))
    study = Calibration(confidence, tuple(cell for part in cells for cell in part))
    if out is not None:
        study.write_csv(Path(out) / "calibration.csv")
    return study


def _confidence(case: CalibrationCase, default: float) -> float:
    return default if case.confidence is None else confidence_level(case.confidence)


def _trials(case: CalibrationCase, trials: int) -> int:
    if not (isinstance(case.trial_share, Real) and 0 < case.trial_share * trials <= _MOST_TRIALS):
        raise InputError(
            f"A case has the trial_share {case.trial_share!r}. Give one above 0, for at most {_MOST_TRIALS:,} trials."
        )
    return max(1, round(case.trial_share * trials))


def _cells(case: CalibrationCase, trials: int, counts: Counter[str]) -> Iterator[CalibrationCell]:
    fields = {name: value for name, value in asdict(case).items() if name in CalibrationCell.__annotations__}
    for method in case.methods:
        tally: dict[str, Any] = {key: counts[f"{method} {key}"] for key in ("false", "reached", "excused", "at_risk")}
        yield CalibrationCell(**fields, method=method, total_shots=counts["shots"] // trials, trials=trials, **tally)


def _stream(case: CalibrationCase) -> int:
    """A case's random numbers depend on the experiment alone, so adding cases or methods changes no other number."""
    experiment = repr(replace(case, methods=())).partition(", fault=")[0]
    return zlib.crc32(f"{experiment}){case.fault}".encode())


def _run_batch(task: tuple[CalibrationCase, float, int, int, int]) -> Counter[str]:
    case, confidence, seed, start, trials = task
    rng, methods = np.random.default_rng([seed, _stream(case), start]), len(case.methods)
    simulate, counts = study_of(case).simulator(case, confidence), Counter[str]()
    for _ in range(trials):
        trial = simulate(rng)
        counts["shots"] += trial.shots
        for method, bound, could_fail, excused in zip(
            case.methods,
            trial.bounds,
            trial.could_fail or [True] * methods,
            trial.excused or [False] * methods,
            strict=True,
        ):
            too_high = bool(bound > case.schmidt_number)
            counts[f"{method} {'excused' if excused else 'false'}"] += too_high
            counts[f"{method} reached"] += bool(bound >= case.schmidt_number)
            counts[f"{method} at_risk"] += bool(could_fail) or too_high
    return counts
