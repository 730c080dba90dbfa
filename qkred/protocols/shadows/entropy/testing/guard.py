"""Stop what a fault in the data could explain, by the rule of the dense tests. Lowering a limit costs no confidence."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from qkred.inference.faults import ESTABLISHED, SUSPECTED, Fault, sigmas_of
from qkred.inference.jackknife import negativity_p_value
from qkred.protocols.shadows.entropy.data.marginals import Marginals
from qkred.protocols.shadows.entropy.data.paulis import from_spectrum, to_matrices
from qkred.protocols.shadows.entropy.data.shots import LocalShots
from qkred.protocols.shadows.entropy.scores import Window, score
from qkred.protocols.shadows.entropy.testing.criterion import EntropyTest

_MUCH_STRONGER = 3.0  # standard errors, by which a claim must beat a fault that is only suspected


def negative_windows(windows: Sequence[Window], marginals: Marginals, tested: LocalShots) -> Fault:
    """The evidence that the windows' data fit no state, and their mean negative weight.

    The tested settings measure a positive operator on each window, chosen where the training part looks most negative.
    """
    probes = []
    for window in windows:
        values, bases = np.linalg.eigh(to_matrices(marginals.of(window.sites).means[-1]))
        if values[0] < 0:
            depths = np.maximum(values / values[0], 0)
            probes.append(replace(window, observable=from_spectrum(depths, bases) / len(values)))
    weights = score(probes, tested).values / max(1, len(probes))
    mean = float(weights.mean())
    p_value = negativity_p_value(mean, (weights - mean) / len(weights))[0] if len(weights) > 30 else 1.0
    sign = "the windows' data fit no state, since their estimates have negative eigenvalues"
    return Fault(
        sign, "Check the measurement axes, the readout and its crosstalk.", max(0.0, -mean), sigmas_of(p_value)
    )


def guard_entropy(entropy: EntropyTest, level: float, faults: Iterable[Fault]) -> tuple[EntropyTest, tuple[str, ...]]:
    """The test, capped at what survives each fault, and warnings. No cap depends on the error that the user states."""
    cap, warnings = entropy.cap, []
    for fault in (fault for fault in faults if fault.sigmas >= SUSPECTED):
        most = replace(entropy, error=min(fault.size, 1.0)).limit(level)
        if fault.sigmas < ESTABLISHED:
            most = max(most, replace(entropy, error=0.0).limit(min(level, ndtr(-fault.sigmas - _MUCH_STRONGER))))
        cap, limit = min(cap, most), entropy.limit(level)
        if most < limit or fault.sigmas >= ESTABLISHED:
            warnings.append(
                f"There {'is' if fault.sigmas >= ESTABLISHED else 'may be'} a systematic error of about "
                f"{min(fault.size, 1):.2g}: {fault.sign} ({fault.sigmas:.1f} standard errors). "
                + f"The entropy bound is lowered by {limit - most:.2g} ebits to allow for it. " * (most < limit)
                + fault.remedy
            )
    return replace(entropy, cap=cap), tuple(warnings)
