"""The pairs or generators of a target with their error rates, for the report."""

from dataclasses import replace

import numpy as np

from qkred.protocols.target.design import FIDELITY, TargetPart
from qkred.protocols.target.means import MeanTest
from qkred.protocols.target.stabilizer.paulis import PauliRows


def described(test: MeanTest, used: np.ndarray, counted: int, pairs: int, sites: int, is_exact: bool) -> MeanTest:
    """A test of fidelity with its subject in words, if its `used` generators hold `counted` of the target's `pairs`."""
    if test.criterion != FIDELITY:
        return test
    held = f"{counted} of the target's {pairs}" if counted < pairs else f"the target's {pairs}"
    subspace = f"the subspace that holds {held} ebit{'s' * (pairs > 1)}"
    whole = "the target state" if is_exact else "the stabilizer state nearest to the target"
    return replace(test, fidelity_with=whole if used.sum() == sites else subspace)


def listed_parts(generators: PauliRows, failed: np.ndarray, measured: np.ndarray) -> list[TargetPart]:
    """A part for each generator; or for each pair, if the tally of checks also holds the pairs' products."""
    count = len(generators)
    with np.errstate(invalid="ignore"):
        rates = failed / measured
    if len(rates) > count:
        # A pair's projector is (1 + its three stabilizers)/4.
        infidelities = (rates[:count].reshape(-1, 2).sum(axis=1) + rates[count:]) / 2
        supports = generators.support[::2] | generators.support[1::2]
        return [
            TargetPart(2 * pair, tuple(np.flatnonzero(supports[pair]).tolist()), "", float(rate))
            for pair, rate in enumerate(infidelities)
        ]
    letters, parts = np.array(list("XYZ"))[generators.bases], []
    for row, sites in enumerate(map(np.flatnonzero, generators.support)):
        parts.append(TargetPart(row, tuple(sites.tolist()), "".join(letters[row, sites]), float(rates[row])))
    return parts
