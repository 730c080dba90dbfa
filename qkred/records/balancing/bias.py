"""What a certificate says about a bias of readout, whichever protocol made it."""

import math

from qkred.records.provenance import Provenance

ORDINARY_BIAS = 0.03
"""The measurement error that an ordinary bias amounts to on two sites: 0 and 1 misread 0.5% and 4% of the time, or
detectors that differ by a tenth. The biases of further sites are added in quadrature."""


def readout_assumption(provenance: Provenance, scrambled: bool = False) -> str:
    """The sentence for a certificate's assumptions. With `scrambled`, the settings rename the outcomes at random."""
    if provenance.balanced:
        return (
            f"The stated {' and '.join(provenance.balanced)} describe all the bias of the readout. Outcomes were "
            "flipped or dropped at random to undo it, and what remains counts as noise of the state."
        )
    if scrambled or provenance.drawn_by_qkred:
        return (
            "Readout errors are not corrected; they count as noise of the state. They are the same in every setting, "
            "and independent between A and B."
        )
    return (
        "Readout is unbiased: a site's outcomes are detected equally well and misread equally often, in every basis "
        "and independently of other sites. Such errors count as noise of the state."
    )


def readout_warnings(
    provenance: Provenance, bound: int, tolerance: float | None, sites: int = 2, scrambled: bool = False
) -> tuple[str, ...]:
    """A warning if a bias of ordinary size, on so many measured `sites`, could explain the bound.

    >>> [len(readout_warnings(Provenance(), 2, tolerance)) for tolerance in (0.1, 0.004, None)]
    [0, 1, 1]
    """
    if bound == 1 or provenance.balanced or provenance.drawn_by_qkred or scrambled:
        return ()
    if tolerance is not None and tolerance >= min(1.0, ORDINARY_BIAS * math.sqrt(sites / 2)):
        return ()
    return (
        "Biased readout or unequal detectors of ordinary size could explain this bound, which assumes that there is "
        "no such bias. Give readout_errors or efficiencies (--readout-errors, --efficiencies) to make it harmless.",
    )
