"""Choose, before the data, the part of a stabilizer target that promises the highest bound."""

from dataclasses import dataclass, replace

import numpy as np

from qkred.preparation.clifford.rows import PauliRows
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.stabilizers import shot_scores
from qkred.proof.syndromes import read_blocks, read_rates
from qkred.protocols.outlook import ScoreOutlook, TargetBudget
from qkred.protocols.target.criteria import ERROR_RATES, check_criterion
from qkred.protocols.target.design import Rehearse, TargetSettings
from qkred.protocols.target.stabilizer.checks import smoothed_rates, tally
from qkred.protocols.target.stabilizer.design import FALLBACK_SHARE, METHODS, StabilizerDesign, levels
from qkred.protocols.target.stabilizer.fidelity import fidelity_outlook, most_promising
from qkred.protocols.target.stabilizer.group import StabilizerTarget
from qkred.protocols.target.stabilizer.rates import RateScheme
from qkred.protocols.target.stabilizer.sampler import StabilizerSampler
from qkred.protocols.target.stabilizer.structure import blocks_of, classes_of, pair_up

GUESSED_ERROR = 0.01
"""For each qubit of a noisy backend that has no noise model."""

_PILOT_SETTINGS = 48
_PILOT_SHOTS = 256
_MEASURABLE = 0.05  # a fidelity that the pilot measures to about a fifth
_LEAST_RATE = 1e-6
"""No generator is taken to be perfect, or a single failure would have an endless code."""

_MINOR_SHARE = 0.1
"""Of the settings, for the kind of test that promises less. It still shows which generators fail."""

_FRAGILE = 0.3  # a planned fidelity below this gets a fallback


@dataclass(frozen=True, eq=False)
class _Forecast:
    """The expected error rates, the generators in twos from the best, and the fidelity of the first j twos.

    `squares` holds the mean square of their score, unless they are separate pairs.
    """

    rates: np.ndarray
    pairs: np.ndarray
    fidelities: np.ndarray
    squares: np.ndarray


def choose_stabilizers(
    target: StabilizerTarget,
    n_a: int,
    budget: TargetBudget,
    noisy: bool,
    rehearse: Rehearse | None,
    rng: np.random.Generator,
) -> tuple[StabilizerDesign, list[ScoreOutlook]]:
    """The design, and what its tests are expected to show. `rehearse` simulates a noisy backend, if anything does."""
    check_criterion(budget.method, METHODS)
    generators = target.generators.entangling(range(n_a))
    if not len(generators):
        sampler = StabilizerSampler(generators, np.zeros(0, np.int64), rotations=target.rotations)
        return StabilizerDesign(sampler, np.zeros(0, bool), 0.5, budget), []
    commutation = generators.commutation(range(n_a))
    sampler = StabilizerSampler(generators, np.full(len(generators), -1), classes_of(generators), 0.0, target.rotations)
    if noisy and rehearse:
        forecast = _rehearsed(sampler, commutation, rehearse, rng)
    else:
        forecast = _guessed(generators, commutation, target.fidelity, GUESSED_ERROR * noisy)

    every = forecast.pairs.ravel()
    whole = blocks_of(generators[every])
    rates = forecast.rates
    if is_paired := np.bincount(whole).max() == 2:
        sampler = StabilizerSampler(generators[every], np.arange(len(every)) // 2, rotations=target.rotations)
        commutation, rates = commutation[np.ix_(every, every)], rates[every]
        rates, every = np.append(rates, rates.reshape(-1, 2).mean(axis=1)), np.arange(len(every))
    planned_level, _, rate_level = levels("auto", budget.alpha, 1)
    scheme = RateScheme(commutation, sampler.classes, sampler.chances)
    by_rates = scheme.outlook(rates, *scheme.choose(rates), rate_level, 1.0)

    def by_fidelity(share: float) -> tuple[int, ScoreOutlook]:
        outlooks = _fidelity_outlooks(forecast, is_paired, planned_level, share)
        return (best := most_promising(outlooks, budget)) + 1, outlooks[best]

    share = 0.0
    if not is_paired and budget.method == "auto":
        rates_lead = by_rates.ebits(budget.settings, budget) > max(by_fidelity(1)[1].ebits(budget.settings, budget), 0)
        share = 1 - _MINOR_SHARE if rates_lead else _MINOR_SHARE
    elif not is_paired:
        share = float(budget.method == ERROR_RATES)
    count, outlook = by_fidelity(1 - share or 1.0)
    fallback = None
    if noisy and not is_paired and share <= _MINOR_SHARE and count > 1 and outlook.mean < _FRAGILE:
        count, outlook = by_fidelity((1 - share) * (1 - FALLBACK_SHARE))
        # The cube root of the fidelity stays measurable with errors that are three times those expected.
        fewer = max(1, int((forecast.fidelities[: count - 1] >= outlook.mean ** (1 / 3)).sum()))
        fallback = blocks_among(sampler.generators, every[: 2 * fewer])
    blocks, planned = _with_spares(sampler.generators, every, whole, 2 * count)
    sampler = replace(sampler, blocks=blocks, class_share=share)
    design = StabilizerDesign(sampler, planned, outlook.stake(budget), budget, fallback, target.is_exact)
    by_rates = replace(by_rates, share=(share or 1.0) - budget.training(share or 1.0) / budget.settings)
    counted = {"auto": [outlook, by_rates], ERROR_RATES: [by_rates]}
    return design, counted.get(budget.method, [outlook])


def _fidelity_outlooks(forecast: _Forecast, is_paired: bool, level: float, share: float) -> list[ScoreOutlook]:
    """A pair of fidelity f has the mean square (1 + f)/2."""
    fidelities = forecast.fidelities
    steps = fidelities / np.append(1, fidelities[:-1])
    squares = np.cumprod((1 + steps) / 2) if is_paired else forecast.squares
    return [
        fidelity_outlook(place + 1, fidelity, square, 0.5 if is_paired else 1.0, level, share)
        for place, (fidelity, square) in enumerate(zip(fidelities, squares, strict=True))
    ]


def _with_spares(
    generators: PauliRows, every: np.ndarray, whole: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each generator's block, and whether each block is planned, if the first `count` of `every` are.

    The blocks of all of them (`whole`) that the plan leaves untouched are measured too, as the device may surprise.
    """
    blocks = blocks_among(generators, every[(np.arange(len(every)) < count) | ~np.isin(whole, whole[:count])])
    return blocks, np.isin(np.arange(blocks.max() + 1), blocks[every[:count]])


def blocks_among(generators: PauliRows, chosen: np.ndarray) -> np.ndarray:
    """The block of each of the `chosen` generators, and −1 for the others."""
    blocks = np.full(len(generators), -1)
    blocks[chosen] = blocks_of(generators[chosen])
    return blocks


def _guessed(generators: PauliRows, commutation: np.ndarray, fidelity: float, error: float) -> _Forecast:
    """For a state of this `fidelity`, of which each qubit is spoilt with the chance `error`."""
    rates = np.maximum((1 - fidelity * (1 - error) ** generators.weights) / 2, _LEAST_RATE)
    pairs = pair_up(commutation, generators.weights.astype(float))
    touched = np.maximum.accumulate(generators.support[pairs].max(axis=1), axis=0).sum(axis=1)
    # White noise passes the checks of j pairs with the chance 4^−j.
    white = 0.25 ** np.arange(1, len(pairs) + 1)
    clean = max(fidelity - white[-1], 0) / (1 - white[-1])
    return _Forecast(rates, pairs, (clean + (1 - clean) * white) * (1 - error) ** touched, np.ones(len(pairs)))


def _rehearsed(
    sampler: StabilizerSampler, commutation: np.ndarray, rehearse: Rehearse, rng: np.random.Generator
) -> _Forecast:
    """From two small simulations: of the error rates, and of one fidelity.

    One fault fails several generators, so the fidelity is more than Π (1 − e_i). It is taken to be a power of that.
    """
    rates = pilot_rates(sampler, rehearse, rng)
    costs = -np.log1p(-rates)
    pairs = pair_up(commutation, costs)
    totals = np.cumsum(costs[pairs].sum(axis=1))
    count = max(1, int(np.searchsorted(totals, -np.log(_MEASURABLE))))

    sampler = replace(sampler, blocks=blocks_among(sampler.generators, pairs[:count].ravel()))
    means = np.array(pilot_fidelity(sampler, rehearse, rng, 1 + 2 * (count < len(pairs))))
    powers = np.minimum(-np.log(np.maximum(means, 1e-3)) / totals[count - 1], 1.0)
    fidelities, squares = np.exp(-np.outer(powers, totals))
    # A fidelity is no more than the chance that any one of its generators passes.
    highest = np.minimum.accumulate(1 - rates[pairs].max(axis=1))
    return _Forecast(rates, pairs, np.clip(fidelities, 1e-300, highest), squares)


def pilot_rates(sampler: StabilizerSampler, rehearse: Rehearse, rng: np.random.Generator) -> np.ndarray:
    """Each generator's error rate, from a small simulation."""
    assert sampler.chances is not None
    repeats = max(1, _PILOT_SETTINGS // 2 // len(sampler.chances))
    settings = sampler.of_kinds(np.repeat(np.arange(len(sampler.chances), dtype=np.int16), repeats), rng)
    return smoothed_rates(*tally(read_rates(_pilot(sampler, settings, rehearse, 1)), len(sampler.generators)))


def pilot_fidelity(
    sampler: StabilizerSampler, rehearse: Rehearse, rng: np.random.Generator, effort: int
) -> tuple[float, float]:
    """The mean score of the sampler's blocks and its mean square, from a simulation with `effort` times the shots."""
    settings = sampler.of_kinds(np.full(_PILOT_SETTINGS, -1, np.int16), rng)
    checks, sizes = read_blocks(_pilot(sampler, settings, rehearse, effort), 0), np.bincount(sampler.blocks + 1)[1:]
    scores = shot_scores(checks, sizes, sizes > 0)
    return float(checks.means(scores).mean()), float(checks.means(scores**2).mean())


def _pilot(sampler: StabilizerSampler, settings: TargetSettings, rehearse: Rehearse, effort: int) -> Arrays:
    return settings.measured(rehearse(settings, _PILOT_SHOTS * effort), **sampler.drawing())
