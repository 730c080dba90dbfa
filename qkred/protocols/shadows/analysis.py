"""Search one cut of narrow shadows for claims, and for faults in its data."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qkred.inference.certificate import Estimate, Moments
from qkred.inference.criterion import Criterion, search, share_budget
from qkred.inference.faults import Fault
from qkred.inference.misfit.likelihood import misfit_of_cells
from qkred.inference.options import AnalysisOptions
from qkred.proof.claim import Claim
from qkred.proof.conclusion import first_standing
from qkred.protocols.shadows.checks.drift import drift_alarms
from qkred.protocols.shadows.checks.negativity import LARGEST_DIMENSION, negative_estimate
from qkred.protocols.shadows.checks.physicality import impossible_moment
from qkred.protocols.shadows.checks.screen import Screen
from qkred.protocols.shadows.criteria.hankel import HANKEL
from qkred.protocols.shadows.criteria.witness import WITNESS, confirming_bets
from qkred.protocols.shadows.evidence import Evidence, ShadowSearch
from qkred.protocols.shadows.moments.shot_pairs import blend_purities, within_setting_purities
from qkred.protocols.shadows.moments.third_order import FEWEST_UNITS, NAMES
from qkred.protocols.shadows.snapshots.complete_table import CompleteTable
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.protocols.shadows.snapshots.units import Sample, take_sample
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut, same_cut
from qkred.support.checks import one_of
from qkred.support.errors import InputError
from qkred.support.threads import ahead

CRITERIA: dict[str, Criterion[Any]] = {each.name: each for each in (HANKEL, WITNESS)}

_MOST_ENTRIES_IN_TURN = 1 << 22


@dataclass(frozen=True, eq=False)
class Findings:
    """What the kernel is to judge, and what a certificate says beside.

    Attributes:
        highest: The highest bound that the cut and the state allow.
        warnings: On drift, and on the tests that were not made.
        thin: Some test was not made, for lack of settings.
        unspent: The level of the criteria that made no claim.
        infidelity: That of the fit behind the witnesses, if there was one.
    """

    sample: Sample
    highest: int
    claims: tuple[Claim, ...] = ()
    faults: tuple[Fault, ...] = ()
    warnings: tuple[str, ...] = ()
    moments: Moments = field(default_factory=Moments)
    thin: bool = False
    unspent: float = 0.0
    infidelity: float | None = None


def check_analysis(options: AnalysisOptions, dimension: int, sequential: bool = False) -> None:
    """Refuse what an analysis of shadows of total dimension D cannot do; call this before any data is paid for."""
    one_of("method", options.method, ["auto", *CRITERIA])
    needs_proof = sequential or options.guarantee == "finite-sample"
    if needs_proof and options.method != "auto" and not CRITERIA[options.method].finite_sample:
        raise InputError(
            "On shadows only the witness has a finite-sample guarantee and allows early stopping. "
            "Use the method auto or witness."
        )
    if sequential and options.guarantee == "asymptotic":
        raise InputError("A run that stops early needs the finite-sample guarantee. Leave the guarantee unset.")
    if options.order > 3 and dimension > 1024:
        raise InputError("Orders above 3 are limited to 10 qubits in A and B. Use order 3 or a smaller cut.")


def find_claims(
    record: ShadowRecord, cut: Cut, options: AnalysisOptions, level: float, screen: Screen | None = None
) -> Findings:
    """The claims of each k, at `level` in all, up to the first k that none rejects.

    With the method "witness" only the checks need the moments, so a cut that the `screen` clears gets none.
    """
    provenance = record.provenance
    sample = take_sample(record, cut, options.guarantee == "finite-sample", level)
    data, highest = sample.units, min(sample.units.ensemble.dims)
    check_analysis(options, data.ensemble.size, provenance.sequential)
    if provenance.max_bound and same_cut((cut.a, cut.b), (record.a, record.b)):
        highest = min(highest, provenance.max_bound)
    if len(data) < FEWEST_UNITS:
        reason = f"Moments with errors need at least {FEWEST_UNITS} settings, and there are {len(data)}. Measure more."
        unknown = Moments(dict.fromkeys(NAMES, Estimate(np.nan, np.nan)))
        return Findings(sample, highest, warnings=(reason,), moments=unknown, thin=True)

    if provenance.sequential:
        options = replace(options, guarantee="finite-sample")
    evidence = Evidence(data, highest - 1, cut, provenance.sequential)
    work = ShadowSearch(evidence, options, level)
    if screen and options.method == "witness" and screen.clears(cut, sample):
        claims, faults, moments, alarms = search_claims(work, WITNESS), [], Moments(), []
    else:
        with _witness_ahead(work):
            estimates = evidence.moments
            within = within_setting_purities(data) if isinstance(data, Shadow) else None
        claims = search_claims(work)
        faults = [*sample.faults, *misfits(work, claims)]
        alarms = drift_alarms(evidence, within, sample.in_order, work.reading)
        estimates = blend_purities(estimates, within) if within else estimates
        moments = Moments(zip(NAMES, map(Estimate, estimates.values.tolist(), estimates.stderr.tolist()), strict=True))
    silent = _levels(work).keys() - {claim.criterion for claim in claims}
    found = Findings(sample, highest, tuple(claims), tuple(faults), (*alarms, *work.untested), moments)
    unspent = sum(_levels(work)[name] for name in silent)
    return replace(found, thin=bool(work.untested), unspent=unspent, infidelity=work.infidelity)


def search_claims(work: ShadowSearch, only: Criterion[Any] | None = None) -> list[Claim]:
    """Those of every criterion or of one, and the bets that confirm their bound."""
    evidence, error = work.evidence, work.options.measurement_error
    criteria, highest = [only] if only else CRITERIA.values(), evidence.most_k + 1
    claims = search(criteria, _levels(work), work, evidence.cut, highest, error)
    if work.infidelity is not None and work.options.guarantee == "any":
        claims += confirming_bets(evidence, first_standing(claims, highest, error), work.alpha, error)
    return claims


def misfits(work: ShadowSearch, claims: list[Claim]) -> list[Fault]:
    """The signs in the outcomes that they fit no state."""
    evidence, options, ensemble = work.evidence, work.options, work.evidence.data.ensemble
    # A misfit that χ² establishes has the size that every protocol gives it. The other signs can see a fainter one.
    cells = evidence.data.cells() if isinstance(evidence.data, CompleteTable) else None
    if cells and (found := evidence.once("misfit", lambda: misfit_of_cells(cells))):
        return [found.fault]
    if not evidence.is_ample:
        return []
    faults = evidence.once("moments", lambda: impossible_moment(evidence.moments, ensemble.dims))
    # The Hankel test is too noisy to see a fault that leaves the moments possible, and needs no fit.
    wanted = options.method != "hankel" and ensemble.size <= LARGEST_DIMENSION
    if wanted and any(claim.rejects(1, options.measurement_error) for claim in claims):
        return [evidence.once("negative estimate", lambda: negative_estimate(evidence)), *faults]
    return faults


def _levels(work: ShadowSearch) -> dict[str, float]:
    return share_budget(CRITERIA.values(), work.options, work.alpha)


def _witness_ahead(work: ShadowSearch) -> AbstractContextManager[None]:
    """On a large record, learn and read the witnesses that the search will ask for while the block does other work."""
    data, level = work.evidence.data, _levels(work)["witness"]
    if not level or max(len(data), data.ensemble.size) * data.ensemble.size <= _MOST_ENTRIES_IN_TURN:
        return nullcontext()
    return ahead(lambda: next(iter(WITNESS.claims(replace(work, untested=[]), level)), None))
