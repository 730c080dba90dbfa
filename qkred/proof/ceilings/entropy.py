"""The entropy bound, from shadows in which each qubit has a random axis of its own.

Schmidt number at most k gives ρ ≤ k ρ_A ⊗ I. The logarithm keeps that order, so log₂ k ≥ −S(b₁ b₂ …|A) for any qubits
bᵢ of B. By strong subadditivity that is at least −Σ S(bᵢ|Nᵢ), if each Nᵢ holds only qubits of A and earlier b's. By
data processing, −S(b|N) ≥ Tr ρ (log₂ σ − log₂ σ_N ⊗ I) for any σ > 0. So the sum of those means has the ceiling log₂ k.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..arrays import Arrays, require
from ..claim import Claim
from ..counts import setting_count
from ..paulis import from_spectrum, to_matrices
from ..tests import Bet, Scores, Student, Test
from ..windows import Window, extremes, plain_settings, score

ASSUMPTIONS = (
    "Each qubit's axis is drawn independently of the state, of other qubits and of other settings: uniformly from X, Y "
    "and Z, or else from a 2-design.",
    "Each qubit is measured along its recorded axis. Readout errors are unbiased, and count as noise of the state.",
)
LARGEST_WINDOW = 5
"""A window of n qubits has 3ⁿ bases to be seen, so six would need over 5,000 settings."""

VISITS = 4
"""How often a normal approximation must expect to test each Pauli basis of a window. It fails if one is missed."""

_LEAST_NOISE = 1e-4  # keeps each eigenvalue of σ above 10⁻⁶, so that its logarithm is good to `_ROUNDING`
_ROUNDING = 1e-8
"""In ebits a window: far above the rounding of a logarithm of 32 levels, far below any shot noise."""

_UNSEEN_SHOTS = 5  # so many faulty shots of one window can be expected, and yet none be seen, with a chance below 1%

Scored = tuple[np.ndarray, np.ndarray, np.ndarray]


def test(claim: Claim, a: list[int], b: list[int]) -> Test:
    """Score the windows of each stage on its rows."""
    stages = claim.stages(setting_count(claim.data))
    chains = [read_windows(arguments, a, b) for arguments, _ in stages]
    parts = (plain_settings(claim.data, rows) for _, rows in stages)
    return test_scores(claim, chains, list(map(score, chains, parts)))


def read_windows(arguments: Arrays, a: Sequence[int], b: Sequence[int]) -> list[Window]:
    """A stage's terms. Its first window decides which party plays B."""
    rows = [row[row >= 0].tolist() for row in arguments.read("sites", int, (None, LARGEST_WINDOW))]
    noises = arguments.read("noises", float, (len(rows),), _LEAST_NOISE, 1)
    ends = np.cumsum([0] + [4 ** len(row) for row in rows])
    states = np.split(arguments.read("states", float, (ends[-1],), -2, 2), ends[1:])
    require(all(rows), "a window is empty")
    known, waiting = (set(a), set(b)) if rows and rows[0][-1] in b else (set(b), set(a))
    windows = []
    for sites, state, noise in zip(rows, states, noises, strict=False):
        in_order = sites[-1] in waiting and known.issuperset(sites[:-1]) and len(set(sites)) == len(sites)
        require(in_order, "a window holds a qubit that is neither of the other party nor earlier")
        waiting.remove(sites[-1])
        known.add(sites[-1])
        values, bases = np.linalg.eigh(to_matrices(state))
        require(values[-1] > 0.01, "a window has no state")
        values = values.clip(0) / values.clip(0).sum()
        sigma = from_spectrum((1 - noise) * values + noise / len(values), bases)
        observable = _logarithm(sigma)
        observable[::4] -= 2 * _logarithm(sigma[::4])  # the strings that end in I
        windows.append(Window(tuple(sites), observable, from_spectrum(values, bases)))
    return windows


def test_scores(claim: Claim, chains: Sequence[Sequence[Window]], scored: Sequence[Scored]) -> Test:
    """With `fractions` it is a bet. Otherwise it is Student's test of one stage."""
    data, arguments, margin = claim.data, claim.arguments, _ROUNDING * (1 + max(map(len, chains)))

    def ceiling(k: int) -> float:
        return math.log2(k) + margin

    if "fractions" not in arguments:
        (values, spans, moments), size = scored[0], max((len(window.sites) for window in chains[0]), default=2)
        require(len(chains) == 1 and len(values) >= VISITS * 3**size, "a normal approximation has too few settings")
        shots = data["counts"][data["offsets"][-1 - len(values)] :].sum(dtype=float)
        unseen = _UNSEEN_SHOTS * moments[:, 2].max(initial=0) / shots
        # If ρ ≥ (1 − s) τ, the same proof gives log₂ k ≥ log₂(1 − s) − S(B|A) of τ.
        return Student(ceiling, [Scores(values - unseen, spans)], unspoilt=lambda mean, s: mean - math.log2(1 - s))
    stages = []
    slopes = arguments.read("slopes", float, (len(chains),), 1e-12, 1)
    for windows, (values, spans, _), slope in zip(chains, scored, slopes, strict=True):
        depth, allowance, widest = clipping(windows, "bases" in data, slope)
        lowest = sum(window.prediction for window in windows) - depth - 1e-6
        stages.append(Scores(np.maximum(values, lowest) - allowance, spans, min(lowest - allowance, -1e-6), widest))
    fractions, shares = arguments.read("fractions", float, (None, None)), arguments.read("shares", float, (None,))
    return Bet(ceiling, stages, fractions, shares, running=bool(data.get("stopped_early")))


def clipping(windows: Sequence[Window], is_pauli: bool, slope: float) -> tuple[float, float, float]:
    """A depth c below the prediction at which to clip the scores; a bound on the mean that this adds; the widest span.

    A setting's score can fall by D = Σ dᵢ, where dᵢ depends on the bases of window i alone, and few settings come near
    the worst D. Clipping adds at most E(D − c)₊ ≤ E exp(t (D − c) − 1)/t. If no site of window i lies in more than rᵢ
    windows, Finner's form of Hölder's inequality gives E exp(t D) ≤ Π (E exp(t rᵢ dᵢ))^(1/rᵢ). The c that is chosen
    minimises the sum of that bound and `slope` times c.
    """
    limits = [extremes(window.observable[None], window.model, is_pauli) for window in windows]
    worst, widest = (sum(float(each[kind].max()) for each in limits) for kind in (0, 1))
    loads = Counter(site for window in windows for site in window.sites)
    rates = np.geomspace(1, 1e4, 60) / max(worst, 1e-9)
    cumulants = rates * worst
    for window, (depths, _) in zip(windows, limits, strict=True):
        load = max(loads[site] for site in window.sites)
        cumulants += np.log(np.exp(np.outer(rates * load, depths - depths.max())).mean(axis=1)) / load
    choices = [(worst, 0.0), *zip((cumulants - 1 - math.log(slope)) / rates, slope / rates, strict=True)]
    return *min(choices, key=lambda choice: slope * choice[0] + choice[1]), widest


def _logarithm(vector: np.ndarray) -> np.ndarray:
    values, bases = np.linalg.eigh(to_matrices(vector))
    return from_spectrum(np.log2(values), bases)
