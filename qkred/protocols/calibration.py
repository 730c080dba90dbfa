"""The cases of the calibration study, and what a protocol supplies to take part in it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from qkred.inference.options import AnalysisOptions
from qkred.states.bipartite import BipartiteState
from qkred.states.named import named_state
from qkred.support.errors import InputError

PRODUCT = ("product:d=4", 1)
CLASSICAL = ("dephased ghz:n=4", 1)
RANK_TWO = ("rotated schmidt:0.7,0.3,d=4", 2)
BELL_PAIR = ("max-entangled:d=4,r=2", 2)
ISOTROPIC = ("isotropic:d=4,F=0.75", 3)
WERNER = ("rotated isotropic:d=2,F=0.5", 1)
NOISY_PAIRS = ("max-entangled:d=4,noise=0.1", 4)
UNFAITHFUL = ("unfaithful", 3)

MISREAD = (0.005, 0.04)
"""The chances that a 0 and a 1 are read wrongly, as on a transmon."""

_PRECESSION = 0.15  # radians over the whole run


@dataclass(frozen=True)
class CalibrationCase:
    """One experiment for `calibrate` to simulate, and to analyse with each of `methods`.

    Attributes:
        state: A named state whose dimensions are powers of 2. A leading "rotated " turns it by fixed random local
            unitaries, and "dephased " keeps its diagonal only. There are also "4 qubits along 1,0,1", with any number
            and any Bloch vector, and "a Bell pair inside each side".
        schmidt_number: The true one. A higher bound is a false certificate; reaching it counts as power.
        design: How the state is measured: "global", "party", "pauli", "haar", "table" (all Pauli bases) or
            "permutation".
        settings: The number of random settings. It is not used by the last two designs.
        shots, order, marginal_settings: As for `certify`.
        methods: Values of `method`, or "finite-sample" for `auto` with that guarantee.
        fault: What is wrong with the measurement or the source, in words that the design's protocol knows.
        confidence: The confidence of this case, if it is not that of the study.
        trial_share: The fraction of the study's trials that a slow case gets.
    """

    state: str
    schmidt_number: int
    design: str
    settings: int
    shots: int
    order: int = 3
    methods: tuple[str, ...] = ("hankel", "witness", "auto", "finite-sample")
    marginal_settings: int = 0
    fault: str = ""
    confidence: float | None = None
    trial_share: float = 1.0


@dataclass(frozen=True)
class Trial:
    """One simulated experiment: its shots in all, and the bound from each of the case's methods.

    Attributes:
        could_fail: For each method, whether other outcomes could have given too high a bound. They could not if the
            dimensions allow no more than the truth, or if no test was made. None means that all could.
        excused: For each method, whether the certificate warned of the case's fault, or has a tolerance below its size.
    """

    shots: int
    bounds: list[int]
    could_fail: list[bool] | None = None
    excused: list[bool] | None = None


@dataclass(frozen=True)
class Study:
    """A protocol's part of the study.

    Attributes:
        designs, methods: The values of those fields of a case that it serves.
        cases: Its part of the standard grid.
        simulator: From a case and a confidence to a function that makes one trial. It refuses a bad case.
    """

    designs: tuple[str, ...]
    methods: tuple[str, ...]
    cases: Callable[[], list[CalibrationCase]]
    simulator: Callable[[CalibrationCase, float], Callable[[np.random.Generator], Trial]]


def method_options(case: CalibrationCase, confidence: float, guarantee: str) -> list[AnalysisOptions]:
    """The analysis for each of a case's methods. `guarantee` is for all but "finite-sample"."""
    chosen = (("auto", method) if method == "finite-sample" else (method, guarantee) for method in case.methods)
    return [AnalysisOptions(order=case.order, method=m, confidence=confidence, guarantee=g) for m, g in chosen]


def refuse_fault(case: CalibrationCase) -> None:
    """For a simulator of ideal measurements, which must not pass a case off as having been tried with its fault."""
    if case.fault:
        raise InputError(f"The design {case.design} has no fault {case.fault!r}. Take one from the standard grid.")


def precessing(axes: np.ndarray) -> np.ndarray:
    """The axes of a run's settings, as a state sees them whose qubits slowly precess about Z."""
    turned = (axes[..., 0] + 1j * axes[..., 1]) * np.exp(1j * np.linspace(0, _PRECESSION, len(axes)))[:, None]
    return np.stack([turned.real, turned.imag, axes[..., 2]], axis=-1)


def qubit_state(name: str) -> BipartiteState:
    """The state that a case names, which must be made of whole qubits."""
    state = case_state(name)
    if any(d & (d - 1) for d in state.dims):
        raise InputError(f"The state {name} is not made of whole qubits. Choose dimensions that are powers of 2.")
    return state


def case_state(name: str) -> BipartiteState:
    """The state that a case names."""
    if name.startswith("rotated "):
        from scipy.stats import unitary_group

        state = case_state(name.removeprefix("rotated "))
        turn = np.kron(*(unitary_group.rvs(d, random_state=seed) for seed, d in enumerate(state.dims)))
        return BipartiteState(turn @ state.factor, state.dims, state.noise)
    if name.startswith("dephased "):
        state = case_state(name.removeprefix("dephased "))
        weights = state.density_matrix().diagonal().real
        return BipartiteState(np.diag(np.sqrt(weights) + 0j)[:, weights > 1e-12], state.dims)
    if aligned := re.fullmatch(r"([2-8]) qubits along (-?\d+),(-?\d+),(-?\d+)", name):
        n, x, y, z = map(int, aligned.groups())
        qubit = np.linalg.eigh([[z, x - 1j * y], [x + 1j * y, -z]])[1][:, 1:]
        return BipartiteState(reduce(np.kron, [qubit] * n), (2 ** (n // 2), 2 ** (n - n // 2)))
    if name == "a Bell pair inside each side":
        return BipartiteState(np.kron(*[named_state("bell").factor] * 2), (4, 4))
    return named_state(name)
