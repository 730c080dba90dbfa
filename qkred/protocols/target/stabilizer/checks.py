"""How often the measured stabilizers failed: to steer a choice among them, and for the report."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import entr

from qkred.proof.generators import Generators
from qkred.proof.syndromes import Checks
from qkred.protocols.target.criteria import TargetClaim

_LISTED_QUBITS = 12


def tally(checks: Checks, size: int) -> tuple[np.ndarray, np.ndarray]:
    """How often each of `size` checks failed, and how often it was read."""
    firsts = np.searchsorted(checks.rows, np.arange(len(checks.settings)))
    shots, (failed, read) = np.add.reduceat(checks.counts, firsts), np.zeros((2, size + 1))
    for which, fails in zip(checks.which + 1, checks.fails, strict=True):
        failed += np.bincount(which, np.add.reduceat(fails * checks.counts, firsts), size + 1)
        read += np.bincount(which, shots, size + 1)
    return failed[1:], read[1:]


def subject(generators: int, sites: int, counted: int, pairs: int, is_exact: bool = True) -> str:
    """In words, what so many `generators` fix, if they hold `counted` of the target's `pairs`."""
    if generators == sites:
        return "the target state" if is_exact else "the stabilizer state nearest to the target"
    if not pairs:
        return "the subspace that the target's stabilizers on these qubits fix"
    held = f"{counted} of the target's {pairs}" if counted < pairs else f"the target's {pairs}"
    return f"the subspace that holds {held} ebit{'s' * (pairs > 1)}"


def part_rates(generators: Generators, checks: Checks, size: int, labels: Sequence[int]) -> list[dict[str, Any]]:
    """Each generator's error rate; or if the `size` checks hold the pairs' products too, each pair's infidelity."""
    count, supports = len(generators), generators.support
    with np.errstate(invalid="ignore"):
        rates = np.divide(*tally(checks, size))
    if is_paired := size > count:
        # A pair's projector is (1 + its three stabilizers)/4.
        rates, supports = (rates[:count:2] + rates[1:count:2] + rates[count:]) / 2, supports[::2] | supports[1::2]
    letters = np.array(list("XYZ"))[generators.bases]
    return [
        {
            "qubits": [labels[site] for site in sites[:_LISTED_QUBITS]],
            "paulis": "" if is_paired else "".join(letters[row, sites[:_LISTED_QUBITS]]),
            "weight": len(sites),
            "error_rate": float(rate) if np.isfinite(rate) else None,
        }
        for row, (sites, rate) in enumerate(zip(map(np.flatnonzero, supports), rates, strict=True))
    ]


def part_details(rates: list[dict[str, Any]], decisive: TargetClaim | None) -> dict[str, Any]:
    """The `part_rates`, with whether the claim behind the bound counted each. A pair stands for two generators."""
    counted = set(decisive.generators if decisive else ())
    parts = [each | {"counted": row * (1 + (not each["paulis"])) in counted} for row, each in enumerate(rates)]
    return {"counted_ebits": decisive.ebits if decisive else 0, "parts": parts}


def binary_entropy(rates: np.ndarray) -> np.ndarray:
    """h, in bits."""
    return (entr(rates) + entr(1 - rates)) / np.log(2)


def smoothed_rates(failed: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Estimates strictly between 0 and 1, by empirical Bayes.

    The checks that look best in a small sample are partly lucky, and a choice among them would promise too much. So
    the distribution of all the rates is fitted first, and each estimate is its mean given the check's own counts.
    """
    own = (failed + 0.5) / (measured + 1)
    pooled = (failed.sum() + 0.5) / (measured.sum() + 10)
    if not measured.any():
        return np.full(len(failed), pooled)
    grid = np.unique([pooled, *np.quantile(own[measured > 0], np.linspace(0, 1, 48), method="nearest")])
    logs = np.outer(failed, np.log(grid)) + np.outer(measured - failed, np.log1p(-grid))
    likelihoods, prior = np.exp(logs - logs.max(axis=1, keepdims=True)), np.ones(len(grid))
    for _ in range(24):
        posterior = likelihoods * prior
        posterior /= posterior.sum(axis=1, keepdims=True)
        prior = posterior.mean(axis=0)
    return posterior @ grid
