"""Find the stabilizers that a fixed list of Pauli bases reads, and choose those to test."""

from dataclasses import replace
from typing import Any

import numpy as np

from qkred.inference import splitting
from qkred.inference.splitting import TRAINING_SHARE_TO_SELECT
from qkred.inference.stakes import stakes
from qkred.preparation.clifford.rows import PauliRows
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.error_rates import code_lengths
from qkred.proof.ceilings.listed import shot_weights
from qkred.proof.generators import pairs_held
from qkred.proof.syndromes import read_singly
from qkred.protocols.outlook import EbitScale, ScoreOutlook, TargetBudget
from qkred.protocols.target.criteria import ERROR_RATES, FIDELITY, TargetClaim, TargetEvidence
from qkred.protocols.target.parties.parts import largest_part
from qkred.protocols.target.stabilizer.checks import (
    binary_entropy,
    part_details,
    part_rates,
    smoothed_rates,
    subject,
    tally,
)
from qkred.protocols.target.stabilizer.design import levels
from qkred.protocols.target.stabilizer.structure import pair_up

_SEARCHED_BASES = 64
_FIRST_STAKE = 0.5  # nothing is known of the fidelity beforehand, so the favoured stake gets less of the wealth too
_FAVOURED_SHARE = 0.4
_PART_SHARE = 0.3
"""Of the error budget, for the part that training picks. It matters only if the whole fails."""


def measured_stabilizers(generators: PauliRows, bases: np.ndarray, shots: np.ndarray, a: list[int] | None) -> PauliRows:
    """Light stabilizers that the `bases` measure: all that are found, or those that hold pairs across the cut `a`."""

    def worth(rows: PauliRows) -> int:
        return len(rows.independent()) if a is None else pairs_held(rows.commutation(a))

    found, whole = generators[(~generators.clashes(bases)).sum(axis=1) > 0], worth(generators)
    for basis in bases[np.argsort(-shots, kind="stable")[:_SEARCHED_BASES]]:
        if worth(found) == whole:
            break
        # A string is measured if it commutes with the basis on every site.
        clashing = generators.x & (basis != 0) ^ generators.z & (basis != 2)
        found = PauliRows.concatenate([found, generators.subgroup(clashing).lightened()])
        found = found[np.sort(np.unique(np.hstack([found.x, found.z]), axis=0, return_index=True)[1])]
    return found[np.argsort(found.weights, kind="stable")].independent() if a is None else found.entangling(a)


def list_evidence(
    data: Arrays, stabilizers: PauliRows, a: list[int], whole: int, method: str, alpha: float
) -> TargetEvidence:
    """The claims about the `measured_stabilizers` of a target that holds `whole` ebits between `a` and the rest."""
    (count, sites), commutation = stabilizers.x.shape, stabilizers.commutation(a)
    checks = read_singly(data, stabilizers, np.ones(len(data["choices"]), bool))
    shots, training = (
        np.bincount(checks.rows, checks.counts),
        splitting.split_counts(checks.counts, TRAINING_SHARE_TO_SELECT)[0],
    )
    left = shots - np.bincount(checks.rows, training)
    rates, weights = smoothed_rates(*tally(replace(checks, counts=training), count)), shot_weights(checks, left)
    usable, entropies = commutation * np.outer(weights > 0, weights > 0), binary_entropy(rates)

    every = pair_up(commutation, shot_weights(checks, shots) * stabilizers.weights)
    likeliest, surest = pair_up(usable, rates), pair_up(usable, entropies)
    gains = np.arange(len(likeliest)) + np.log2(np.maximum(1 - np.cumsum(rates[likeliest].sum(axis=1)), 1e-300))
    likeliest = likeliest[: 1 + gains.argmax()] if len(gains) else likeliest
    surest = surest[: 1 + np.cumsum(1 - entropies[surest].sum(axis=1)).argmax()] if len(surest) else surest

    def claim(criterion: str, pairs: np.ndarray, share: float, level: float) -> TargetClaim:
        kept, ebits, units = pairs.ravel(), len(pairs), float((left if share else shots).sum())
        own = stabilizers[kept]
        arguments, stake = Arrays(x=own.x, z=own.z, signs=own.signs, training_share=share), _FIRST_STAKE
        if criterion == ERROR_RATES:
            arguments["rates"], lengths = rates[kept], code_lengths(rates[kept])
            span = float((weights[kept] * lengths.max(axis=1) @ (checks.which[kept] >= 0)).max())
            variance = float((weights * rates * (1 - rates))[kept] @ (lengths @ [1, -1]) ** 2)
            outlook = ScoreOutlook(ebits - entropies[kept].sum(), variance, 0, ebits - span, ebits, EbitScale(), level)
            stake = outlook.stake(TargetBudget(int(units), 1))
        arguments |= stakes(stake, _FAVOURED_SHARE, units)
        words = subject(len(kept), sites, ebits, whole) * (criterion == FIDELITY)
        told: dict[str, Any] = {"fidelity_with": words, "generators": kept.tolist(), "ebits": ebits, "is_bounded": True}
        return TargetClaim(criterion, "listed", data, arguments, level, **told)

    def describe(decisive: TargetClaim | None) -> tuple[dict[str, Any], list[str]]:
        parts = part_details(part_rates(stabilizers, checks, count, data["labels"].tolist()), decisive)
        return {"design": "listed", "target_ebits": whole} | parts, []

    choices = [
        (FIDELITY, every, 0.0),
        (FIDELITY, likeliest, TRAINING_SHARE_TO_SELECT),
        (ERROR_RATES, surest, TRAINING_SHARE_TO_SELECT),
    ]
    planned = zip(choices, levels(method, alpha, 1), strict=True)
    claims = [claim(*choice, level) for choice, level in planned if level and len(choice[1])]
    return TargetEvidence(claims, 2 ** len(every), describe)


def list_party_evidence(data: Arrays, stabilizers: PauliRows, parties: list[list[int]], alpha: float) -> TargetEvidence:
    """The fidelity with all the `measured_stabilizers`, and with the part that promises to join the most parties."""
    checks, sites = read_singly(data, stabilizers, np.ones(len(data["choices"]), bool)), len(data["labels"])
    training = replace(checks, counts=splitting.split_counts(checks.counts, TRAINING_SHARE_TO_SELECT)[0])
    rates, units = smoothed_rates(*tally(training, len(stabilizers))), float(checks.counts.sum())
    left = np.bincount(checks.rows, checks.counts - training.counts)
    costs = np.where(shot_weights(checks, left) > 0, rates, np.inf)
    part = largest_part(stabilizers, parties, costs, training, left.sum(), left.sum())
    level = alpha * _PART_SHARE  # the whole is tested on the training part too, so no level may depend on that
    claims = []
    for kept, share, own_level in (
        (np.ones(len(part), bool), 0.0, alpha - level),
        (part, TRAINING_SHARE_TO_SELECT, level),
    ):
        own, used = stabilizers[kept], np.flatnonzero(kept).tolist()
        arguments = Arrays(x=own.x, z=own.z, signs=own.signs, training_share=share, **stakes(units=units))
        told: dict[str, Any] = {"fidelity_with": subject(len(own), sites, 0, 0) * (not share), "generators": used}
        claims += [TargetClaim(FIDELITY, "listed", data, arguments, own_level, is_bounded=True, **told)] * bool(used)

    def describe(decisive: TargetClaim | None) -> tuple[dict[str, Any], list[str]]:
        parts = part_details(part_rates(stabilizers, checks, len(stabilizers), data["labels"].tolist()), decisive)
        return {"design": "listed"} | parts, []

    return TargetEvidence(claims, 2 ** stabilizers.across(parties)[0], describe)
