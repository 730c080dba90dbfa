"""The overlap in the calibration study. Each source lies on or near the ceiling of its target's witness."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from qkred.backends.simulation.pure.vector import Amplitudes
from qkred.circuits.local import axis_unitaries, random_axes
from qkred.frames.sampling import draw_outcomes
from qkred.inference.faults import judge
from qkred.inference.proofs import outcome_data
from qkred.proof.algebra import on_each_site
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.overlap import distributions
from qkred.protocols.calibration import MISREAD, CalibrationCase, Study, Trial, method_options, precessing
from qkred.protocols.overlap.claims import OverlapTests
from qkred.protocols.overlap.model import TargetModel
from qkred.states.cut import Cut
from qkred.support.checks import one_of, whole_number
from qkred.support.errors import InputError

_DESIGNS = {"overlap pauli": "pauli", "overlap haar": "haar"}
_NAME = re.compile(r"(?:(dephased|best of rank (\d+)) )?(scrambled|W|GHZ-like|nearly product|chain|pair), (\d+) qubits")
_FAULTS = ("", "drift", "biased readout")


def _cases() -> list[CalibrationCase]:
    asymptotic, both = ("overlap",), ("overlap", "finite-sample")
    rows = [
        ("best of rank 1 scrambled, 12 qubits", 1, "pauli", 75, 100, asymptotic, ""),
        ("best of rank 16 scrambled, 12 qubits", 16, "pauli", 75, 100, asymptotic, ""),
        ("best of rank 16 scrambled, 12 qubits", 16, "haar", 150, 30, asymptotic, ""),
        ("best of rank 40 scrambled, 12 qubits", 40, "pauli", 1000, 30, asymptotic, ""),
        ("best of rank 3 scrambled, 6 qubits", 3, "pauli", 250, 100, both, ""),
        ("best of rank 3 scrambled, 6 qubits", 3, "pauli", 250, 100, asymptotic, "biased readout"),
        ("best of rank 1 chain, 12 qubits", 1, "pauli", 110, 20, asymptotic, ""),
        ("best of rank 2 chain, 8 qubits", 2, "pauli", 520, 100, asymptotic, ""),
        ("best of rank 3 chain, 12 qubits", 3, "pauli", 300, 20, asymptotic, ""),
        ("dephased W, 8 qubits", 1, "pauli", 75, 100, asymptotic, ""),
        ("dephased W, 8 qubits", 1, "pauli", 520, 100, both, ""),
        ("dephased W, 12 qubits", 1, "haar", 300, 20, asymptotic, "drift"),
        ("dephased GHZ-like, 6 qubits", 1, "pauli", 230, 1000, both, ""),
        ("best of rank 1 GHZ-like, 8 qubits", 1, "pauli", 520, 1000, asymptotic, ""),
        ("dephased GHZ-like, 12 qubits", 1, "pauli", 1000, 10, asymptotic, ""),
        ("dephased GHZ-like, 10 qubits", 1, "pauli", 1000, 100, asymptotic, ""),
        ("best of rank 1 W, 10 qubits", 1, "pauli", 1000, 100, asymptotic, ""),
        ("best of rank 1 nearly product, 4 qubits", 1, "pauli", 105, 1000, asymptotic, ""),
        ("best of rank 1 nearly product, 8 qubits", 1, "pauli", 520, 1000, asymptotic, ""),
        ("dephased nearly product, 8 qubits", 1, "haar", 520, 1000, asymptotic, ""),
        ("dephased pair, 8 qubits", 1, "pauli", 75, 1, asymptotic, ""),
        ("dephased pair, 8 qubits", 1, "pauli", 300, 10, both, ""),
    ]
    return [
        CalibrationCase(
            state, rank, f"overlap {design}", settings, shots, methods=methods, fault=fault, trial_share=0.25
        )
        for state, rank, design, settings, shots, methods, fault in rows
    ]


def _target(kind: str, n: int) -> np.ndarray:
    """As a matrix from the last half of the qubits to the first. Most lie along the Pauli axes, the hardest case."""
    rng, ones = np.random.default_rng(n), np.bitwise_count(np.arange(2**n))
    if kind == "scrambled":
        vector: np.ndarray = rng.standard_normal((2**n, 2)) @ [1, 1j]
    elif kind == "W":
        vector = (ones == 1) + 0j
    elif kind == "GHZ-like":
        vector = (ones == 0) + 0.6j * (ones == n)
    elif kind == "pair":
        vector = np.isin(np.arange(2**n), [0, 3 << n // 2 - 1]) + 0j
    else:  # steps of an Ising chain
        angle, steps = (0.12, 1) if kind == "nearly product" else (0.5, 4)
        turn = np.cos(0.55) * np.eye(2) - 1j * np.sin(0.55) * np.eye(2)[::-1]
        coupling, state = np.diag(np.exp(1j * angle * np.array([1, -1, -1, 1]))), Amplitudes(n)
        state.run(([(turn, (q,)) for q in range(n)] + [(coupling, (q, q + 1)) for q in range(n - 1)]) * steps)
        vector = state.vector(range(n)).ravel()
    return (vector / np.linalg.norm(vector)).reshape(2 ** (n // 2), -1)


def _source(target: np.ndarray, form: str | None, rank: str | None) -> list[np.ndarray]:
    """The pure parts, with their chances as squared norms. The best state of a rank has equal Schmidt weights."""
    # Of equal Schmidt weights, this picks the vectors with a definite number of ones.
    lean = 1 + 1e-6 * np.bitwise_count(np.arange(len(target)))[:, None]
    left, values, right = np.linalg.svd(lean * target, full_matrices=False)
    if form == "dephased":
        return [value * np.kron(left[:, j], right[j]) for j, value in enumerate(values) if value > 1e-3]
    return [(left[:, : int(rank)] @ right[: int(rank)] / int(rank) ** 0.5 if rank else target).ravel()]


def _simulator(case: CalibrationCase, confidence: float) -> Callable[[np.random.Generator], Trial]:
    if not (name := _NAME.fullmatch(case.state)) or not 4 <= (n := int(name[4])) <= 14:
        raise InputError(f"There is no source {case.state!r}. Give one such as 'dephased W, 8 qubits', of 4 to 14.")
    one_of("fault", case.fault, _FAULTS)
    settings, shots = whole_number("settings", case.settings, 1), whole_number("shots", case.shots, 1)
    target, cut = _target(name[3], n), Cut(tuple(range(n // 2)), tuple(range(n // 2, n)))
    parts, model = _source(target, name[1], name[2]), TargetModel.of_vector(target.ravel())

    def measure(rng: np.random.Generator) -> Arrays:
        axes = random_axes(_DESIGNS[case.design], settings, n, rng)
        seen = list(axis_unitaries(precessing(axes) if case.fault == "drift" else axes).swapaxes(0, 1))
        chances = reduce(np.add, (distributions(part.astype(np.complex64), seen) for part in parts)).astype(float)
        if case.fault == "biased readout":  # a run's random signs exchange the two errors
            confusion = np.array([[1 - MISREAD[0], MISREAD[1]], [MISREAD[0], 1 - MISREAD[1]]])
            chances = on_each_site(
                chances, np.array([confusion, confusion[::-1, ::-1]])[rng.integers(2, size=(n, settings))]
            )
        bases = {f"unitaries/{site}": each for site, each in enumerate(axis_unitaries(axes).swapaxes(0, 1))}
        own = {"bases": axes.argmax(axis=2)} if _DESIGNS[case.design] == "pauli" else bases
        return outcome_data(draw_outcomes(chances, shots, rng), range(n), [2] * n, **own)

    # A plan depends only on the size of the data, so all trials share it.
    example, analyses = measure(np.random.default_rng(0)), method_options(case, confidence, "asymptotic")
    plans = [OverlapTests.plan(model, example, cut.a, options, 1 - confidence) for options in analyses]

    def trial(rng: np.random.Generator) -> Trial:
        data = measure(rng)
        claims = (replace(plan, data=data).claims() if plan else [] for plan in plans)
        bounds = [
            judge(own, cut, options, 2 ** len(cut.a)).bound for own, options in zip(claims, analyses, strict=True)
        ]
        return Trial(settings * shots, bounds, [bool(plan and plan.last_k >= case.schmidt_number) for plan in plans])

    return trial


OVERLAP_STUDY = Study(tuple(_DESIGNS), ("overlap", "finite-sample"), _cases, _simulator)
