"""Several cuts of the same sites, which share their fits, their windows and the search for faults."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

from qkred.inference.certificate import Certificate
from qkred.inference.options import AnalysisOptions
from qkred.protocols.shadows.checks.negativity import LARGEST_DIMENSION
from qkred.protocols.shadows.checks.screen import Screen
from qkred.protocols.shadows.entropy.certificate import certify_any_width
from qkred.protocols.shadows.entropy.stages import LocalShadows
from qkred.protocols.shadows.evidence import too_thin
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.protocols.shadows.snapshots.units import take_sample
from qkred.protocols.shadows.witness.stages import SharedFits, sharing_fits
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from qkred.support.checks import MAX_QUBITS

_FEW_CUTS = 3  # each of so many is worth the slowest test of a target


def certify_cuts(record: ShadowRecord, options: AnalysisOptions, cuts: Sequence[Cut]) -> Iterator[Certificate]:
    """Each cut's certificate. Where moments are dear and the witness can do without them, it is tested alone."""
    screen = Screen(record, cuts) if len(cuts) > 1 else None
    shared = cache(lambda: LocalShadows(record, cuts[0], options, len(cuts) > _FEW_CUTS))
    fits: SharedFits = {}
    for cut in cuts:
        alone = screen is not None and _witness_suffices(record, options, cut)
        own = replace(options, method="witness") if alone else options
        # The context ends before the yield, or it would stay open in the caller's code.
        with sharing_fits(fits if len(cut.a + cut.b) <= MAX_QUBITS else None):
            certificate = certify_any_width(record, own, cut.a, cut.b, shared, screen if alone else None)
        yield certificate


def _witness_suffices(record: ShadowRecord, options: AnalysisOptions, cut: Cut) -> bool:
    """This gives the witness the whole error budget, so it looks at the design and never at an outcome."""
    if options.method not in ("auto", "witness") or options.order > 3 or len(cut.a + cut.b) > MAX_QUBITS:
        return False
    alpha = 1 - options.confidence
    data = take_sample(record, cut, options.guarantee == "finite-sample", alpha).units
    if not isinstance(data, Shadow) or data.ensemble.size <= LARGEST_DIMENSION:
        return False
    bets = options.guarantee == "finite-sample" or record.provenance.sequential
    return not too_thin(data, alpha, 0 if bets else data.training_count)
