"""The states and experiments of the calibration study."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import unitary_group

from qkred.circuits.cliffords import ENSEMBLES
from qkred.states.bipartite import BipartiteState
from qkred.states.named import named_state

SHADOW_METHODS = ("hankel", "witness", "auto", "finite-sample")
PERMUTATION_METHODS = ("hankel", "finite-sample")


@dataclass(frozen=True)
class CalibrationCase:
    """One simulated experiment, judged by each of `methods`.

    Attributes:
        state: A named state on whole qubits. A leading "rotated " turns it by fixed random local unitaries, and
            "dephased " keeps its diagonal only.
        schmidt_number: The true one. A higher bound is a false certificate; reaching it counts as power.
        design: "global", "party", "pauli", "haar", "table" (all Pauli bases) or "permutation".
        settings: Not used by the last two designs.
        methods: Values of `method`, or "finite-sample" for `auto` with that guarantee.
    """

    state: str
    schmidt_number: int
    design: str
    settings: int
    shots: int
    order: int = 3
    methods: tuple[str, ...] = SHADOW_METHODS
    marginal_settings: int = 0


def case_state(name: str) -> BipartiteState:
    """The state that a case names."""
    if name.startswith("rotated "):
        state = case_state(name.removeprefix("rotated "))
        turn = np.kron(*(unitary_group.rvs(d, random_state=seed) for seed, d in enumerate(state.dims)))
        return BipartiteState(turn @ state.factor, state.dims, state.noise)
    if name.startswith("dephased "):
        state = case_state(name.removeprefix("dephased "))
        weights = state.density_matrix().diagonal().real
        return BipartiteState(np.diag(np.sqrt(weights) + 0j)[:, weights > 1e-12], state.dims)
    return named_state(name)


_PRODUCT = ("product:d=4", 1)
_CLASSICAL = ("dephased ghz:n=4", 1)
_RANK_TWO = ("rotated schmidt:0.7,0.3,d=4", 2)
_BELL_PAIR = ("max-entangled:d=4,r=2", 2)
_ISOTROPIC = ("isotropic:d=4,F=0.75", 3)
_WERNER = ("rotated isotropic:d=2,F=0.5", 1)
_SIX_QUBITS = ("rotated isotropic:d=8,F=0.5", 4)
_NOISY_PAIRS = ("max-entangled:d=4,noise=0.1", 4)
_UNFAITHFUL = ("unfaithful", 3)


def standard_grid() -> list[CalibrationCase]:
    """Boundary states from very few settings to many, and ladders of effort for two entangled states."""
    case, hankel, learned = CalibrationCase, ("hankel",), ("hankel", "witness", "auto")
    boundary = (_PRODUCT, _CLASSICAL, _RANK_TWO, _ISOTROPIC)
    # The middle sizes lie just above those from which the Hankel test and the witness are made.
    sizes = {"global": (45, 75), "party": (77, 130), "pauli": (90, 150), "haar": (77, 130)}
    grid = [
        case(*state, design, settings, shots, methods=methods)
        for state in boundary
        for design, (first, second) in sizes.items()
        for settings, shots, methods in (
            (8, 100, SHADOW_METHODS),
            (first, 100, hankel),
            (second, 1, learned),
            (second, 100, SHADOW_METHODS if state in (_RANK_TWO, _ISOTROPIC) else learned),
            (500, 10, SHADOW_METHODS if state is _ISOTROPIC else learned),
        )
    ]
    grid += [case(*_WERNER, design, 300, shots) for design, shots in (("global", 1), ("pauli", 100))]
    grid += [case("product:d=2", 1, design, count, 10) for design, count in (("global", 75), ("pauli", 130))]
    grid += [case(*_BELL_PAIR, "global", 200, 100, marginal_settings=100, methods=learned)]
    grid += [case(*_SIX_QUBITS, design, 400, 30, methods=learned) for design in ("global", "pauli")]
    grid += [case("dephased ghz:n=6", 1, "pauli", 380, 100, methods=learned)]
    grid += [case(*_ISOTROPIC, "global", 4000, 100)]
    grid += [case(*state, "table", 0, 24, methods=learned) for state in (_WERNER, _RANK_TWO)]
    grid += [
        case(*state, design, 300, 100, order, ("hankel", "auto"))
        for state, design, order in (
            (_PRODUCT, "party", 4),
            (_BELL_PAIR, "global", 5),
            (_ISOTROPIC, "party", 5),
            (_CLASSICAL, "global", 6),
            (_RANK_TWO, "pauli", 7),
            (_WERNER, "pauli", 8),
            (_WERNER, "global", 9),
        )
    ]
    grid += [
        case(*state, "permutation", 0, shots, order, PERMUTATION_METHODS)
        for state in (_PRODUCT, _BELL_PAIR, _ISOTROPIC)
        for order, shots in ((3, 20), (3, 10**4), (3, 10**8), (5, 10**6))
    ]
    grid += [case(*_ISOTROPIC, "global", 3000, 100, 5, hankel)]
    grid += [case(*_RANK_TWO, "permutation", 0, 10**6, 7, PERMUTATION_METHODS)]

    for design in ENSEMBLES:
        grid += [case(*_NOISY_PAIRS, design, sizes[design][1], 100, methods=learned)]
        grid += [case(*_NOISY_PAIRS, design, settings, 100, methods=hankel) for settings in (500, 1000, 2000)]
    grid += [case(*_NOISY_PAIRS, "global", settings, 100, methods=("finite-sample",)) for settings in (500, 750)]
    grid += [case(*_NOISY_PAIRS, "party", 750, 100, methods=("finite-sample",))]
    grid += [case(*_NOISY_PAIRS, "permutation", 0, shots, 3, PERMUTATION_METHODS) for shots in (10**6, 10**7, 10**8)]
    grid += [case(*_UNFAITHFUL, "global", settings, 100, methods=learned) for settings in (125, 250, 500)]
    grid += [case(*_UNFAITHFUL, "global", 12_000, 1000, 7, hankel)]
    return grid
