"""Choose, before the data, the settings that test a stabilizer target of many parties."""

from dataclasses import replace

import numpy as np

from qkred.proof.ceilings.stabilizers import penalties
from qkred.protocols.outlook import ScoreOutlook, TargetBudget
from qkred.protocols.target.criteria import ERROR_RATES, check_criterion
from qkred.protocols.target.design import Rehearse
from qkred.protocols.target.parties.parts import growths, links_of, longest_within
from qkred.protocols.target.stabilizer.choice import GUESSED_ERROR, blocks_among, pilot_fidelity, pilot_rates
from qkred.protocols.target.stabilizer.design import METHODS, StabilizerDesign
from qkred.protocols.target.stabilizer.fidelity import fidelity_outlook
from qkred.protocols.target.stabilizer.group import StabilizerTarget
from qkred.protocols.target.stabilizer.sampler import StabilizerSampler
from qkred.protocols.target.stabilizer.structure import blocks_of, classes_of
from qkred.support.errors import InputError

_CLASS_SHARE = 0.15  # enough to find a part that passes, should the whole state disappoint
_MOSTLY_CLASSES = 0.9
_MEASURABLE = 0.02  # a fidelity below which the error rates show more
_SAFE_FIDELITY = 0.535  # 1/2, and four standard errors of a usual run
_LEVEL = 0.6  # about the part of the error budget that the planned fidelity gets


def choose_for_parties(
    target: StabilizerTarget,
    parties: list[list[int]],
    budget: TargetBudget,
    noisy: bool,
    rehearse: Rehearse | None,
    rng: np.random.Generator,
) -> tuple[StabilizerDesign, list[ScoreOutlook]]:
    """The design, and what the test of the whole should show. If that should fail, most settings go to a part."""
    check_criterion(budget.method, METHODS)
    if not len(generators := target.generators):
        raise InputError("The circuit leaves these parties in white noise, with nothing to test. Check the parties.")
    pairs, whole = generators.across(parties)[0], blocks_of(generators)
    sampler = StabilizerSampler(generators, whole, classes_of(generators), _CLASS_SHARE, target.rotations, even=True)
    if noisy and rehearse:
        fidelity, square = pilot_fidelity(sampler, rehearse, rng, 1)
    else:
        fidelity, square = target.fidelity * (1 - GUESSED_ERROR * noisy) ** generators.x.shape[1], 1.0
    if budget.method == ERROR_RATES or (pairs > 1 and fidelity < _MEASURABLE and budget.method == "auto"):
        sampler = replace(sampler, class_share=_MOSTLY_CLASSES, even=False)
    penalty = float(penalties(np.bincount(whole)).max())
    outlook = fidelity_outlook(pairs, fidelity, square, penalty, _LEVEL * budget.alpha, 1 - sampler.class_share)
    stake, fallback = outlook.stake(budget), None
    fails = noisy and pairs <= 1 and (fidelity < _SAFE_FIDELITY or not pairs)
    if fails and rehearse and 0 < len(part := _planned_part(sampler, parties, rehearse, rng)) < len(generators):
        sampler, fallback = replace(sampler, blocks=blocks_among(generators, part)), whole
        stake = replace(outlook, mean=_SAFE_FIDELITY, within=1 - _SAFE_FIDELITY**2).stake(budget)
    planned = np.ones(sampler.blocks.max() + 1, bool)
    return StabilizerDesign(sampler, planned, stake, budget, fallback, target.is_exact), [outlook]


def _planned_part(
    sampler: StabilizerSampler, parties: list[list[int]], rehearse: Rehearse, rng: np.random.Generator
) -> np.ndarray:
    """One fault fails several generators, so a fidelity is taken to be a power of Π (1 − e), which a pilot finds."""
    costs = -np.log1p(-pilot_rates(sampler, rehearse, rng))
    grown = list(growths(links_of(sampler.generators, parties), costs))
    if not len(trial := longest_within(grown, costs, -np.log(_SAFE_FIDELITY))):
        return trial
    fidelity = pilot_fidelity(replace(sampler, blocks=blocks_among(sampler.generators, trial)), rehearse, rng, 3)[0]
    return longest_within(
        grown, costs, costs[trial].sum() * np.log(_SAFE_FIDELITY) / np.log(np.clip(fidelity, 0.1, 0.999))
    )
