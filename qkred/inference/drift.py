"""Whether the source changed during a run, and when. This only warns: what a bound says under drift is the kernel's."""

import math

import numpy as np

from qkred.inference.faults import sigmas_text

_FALSE_ALARM = 1e-4  # of a steady run, so that a user who sees the warning can believe it
_MOST_MOMENTS = 256  # at which a change is looked for


def drift_warnings(
    scores: np.ndarray, name: str = "score", sizes: np.ndarray | None = None, first: int = 0, unit: str = "setting"
) -> list[str]:
    """A sentence on the clearest change in a sequence of scores, if chance cannot explain it.

    The scores must have one distribution if the source is steady, so none may have been learned from its own row.

    Args:
        name: What their mean is, such as "fidelity".
        sizes: How many settings each score is the mean of.
        first: How many settings came before the first score.

    >>> drift_warnings(np.repeat([0.9, 0.1], [100, 900]), "fidelity")[0][:95]
    'The source drifted near setting 101 of 1,000: the mean fidelity fell from 0.9 before it to 0.1 '
    """
    scores, sizes = np.asarray(scores, float), np.ones(len(scores)) if sizes is None else sizes
    place, sigmas = _clearest_change(scores)
    if not place:
        return []
    before, after = (np.average(scores[part], weights=sizes[part]) for part in (slice(place), slice(place, None)))
    when = f"{unit} {first + int(sizes[:place].sum()) + 1:,} of {first + int(sizes.sum()):,}"
    return [
        f"The source drifted near {when}: the mean {name} {'fell' if after < before else 'rose'} from {before:.3g} "
        f"before it to {after:.3g} after ({sigmas_text(sigmas)}). Check the apparatus, and measure again."
    ]


def _clearest_change(scores: np.ndarray) -> tuple[int, float]:
    """The number of scores before it, or 0, and the evidence. Ranks are compared, so long tails raise no alarm."""
    count = len(scores)
    _, places, ties = np.unique(scores.round(9), return_inverse=True, return_counts=True)
    if len(ties) < 2:
        return 0, 0.0
    ranks = (ties.cumsum() - ties / 2)[places] - count / 2
    ranks /= ranks.std()
    moments = np.unique(np.linspace(1, count - 1, _MOST_MOMENTS).astype(int))
    sums, variances = ranks.cumsum(), moments * (count - moments) / (count - 1)
    # Bernstein's term in the skew, which is large when nearly all the scores are equal.
    skews = abs(np.mean(ranks**3) * (1 - 2 * moments / count))
    sigmas = abs(sums[moments - 1]) / np.sqrt(variances + skews * abs(sums[moments - 1]) / 3)
    if sigmas.max() ** 2 / 2 < math.log(2 * len(moments) / _FALSE_ALARM):
        return 0, 0.0
    every = np.arange(1, count)
    return 1 + int(np.argmax(sums[:-1] ** 2 / (every * (count - every)))), float(sigmas.max())
