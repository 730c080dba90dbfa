"""Tells when the same data were given twice, which would overstate the confidence."""

import numpy as np

from qkred.records.outcomes import Outcomes

# In nats. Ordinary data look wholly doubled in under 1% of cases, and doubled in any one of many settings hardly ever.
_ALL_DOUBLED, _ONE_DOUBLED = 5, 20


def repeats_in(settings: np.ndarray, outcomes: Outcomes) -> tuple[str, ...]:
    """`repeat_notices` for rows of outcomes, each with the mark of its setting."""
    if len(np.unique(settings)) == len(settings):
        return ()
    values = outcomes.values % (2**61 - 1) if outcomes.values.dtype == object else outcomes.values
    return repeat_notices(settings[outcomes.rows], values.astype(np.int64), outcomes.counts)


def repeat_notices(settings: np.ndarray, outcomes: np.ndarray, counts: np.ndarray) -> tuple[str, ...]:
    """A notice if the entries of every setting, or the many entries of one, all come in equal copies.

    Entry i saw `outcomes[i]` `counts[i]` times in `settings[i]`. Settings and outcomes are numbers, such as `marks`.
    """
    entries = settings * 1_000_003 + outcomes * 0x2545F4914F6CDD1D + counts * 0x1B873593CC9E2D51
    ordered = np.sort(entries)
    if 2 * np.count_nonzero(ordered[1:] == ordered[:-1]) < min(len(entries), 8):
        return ()
    _, first, copies = np.unique(entries, return_index=True, return_counts=True)
    order = np.argsort(settings[first])
    settings, counts, copies = settings[first][order], counts[first][order], copies[order]
    starts = np.flatnonzero(np.r_[True, settings[1:] != settings[:-1]])
    doubled = np.gcd.reduceat(copies, starts) > 1
    surprise = surprise_of(counts, starts)
    if not ((doubled.all() and surprise.sum() > _ALL_DOUBLED) or (surprise[doubled] > _ONE_DOUBLED).any()):
        return ()
    return (
        "The very same counts appear twice for a setting. If a file, a job or a block of rows was given twice, the "
        "bound is not valid: give it once.",
    )


def surprise_of(counts: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """For the counts from each of `starts` to the next, −ln of the chance that a second measurement repeats them."""
    # Two Poisson counts of mean c agree with the chance (4πc)^-½, and a single shot recurs evenly with the chance ½.
    nats = np.where(counts > 1, np.log(4 * np.pi * np.maximum(counts, 1)) / 2, np.log(2) * counts)
    # A fixed number of shots settles the last count of a setting.
    return np.add.reduceat(nats, starts) - np.maximum.reduceat(nats * (counts > 1), starts)
