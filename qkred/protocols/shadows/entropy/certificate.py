"""From local shadows to a certificate: the entropy bound and the dense tests, under one error budget.

No share of that budget depends on data that either of them tests.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from qkred.inference.advice import Hints
from qkred.inference.assembly import assemble
from qkred.inference.certificate import Certificate
from qkred.inference.faults import Verdict, judge
from qkred.inference.options import AnalysisOptions
from qkred.proof.ceilings.entropy import LARGEST_WINDOW
from qkred.proof.claim import HIGHEST, Claim
from qkred.proof.conclusion import first_standing
from qkred.protocols.overlap.claims import OVERLAP
from qkred.protocols.shadows.analysis import check_analysis, find_claims
from qkred.protocols.shadows.certificate import certify_findings
from qkred.protocols.shadows.checks.screen import Screen
from qkred.protocols.shadows.design.gate import record_cut
from qkred.protocols.shadows.entropy.bound import ENTROPY, EntropyBound
from qkred.protocols.shadows.entropy.checks import drift, negative_windows
from qkred.protocols.shadows.entropy.data.rows import is_local
from qkred.protocols.shadows.entropy.details import EntropyDetails
from qkred.protocols.shadows.entropy.learning.negativity import most_entangled
from qkred.protocols.shadows.entropy.stages import COUPLINGS, LocalShadows, fewest_settings
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.protocols.shadows.targeted import TargetFindings, TargetShare, has_target, score_target, target_share
from qkred.records.balancing.bias import readout_assumption, readout_warnings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut, Sites, same_cut
from qkred.support.checks import MAX_QUBITS, MAX_WIDE_QUBITS
from qkred.support.errors import InputError

LOCAL_METHODS = (ENTROPY.name, OVERLAP.name)
"""Those that need each qubit measured alone, and work at any width."""

_DENSE_SIZES = {6: 800, 4: 200, 2: 0}  # the tested settings that the dense tests need for so many qubits


def check_entropy_analysis(options: AnalysisOptions, qubits: int, sequential: bool) -> None:
    """Refuse what cannot work with windows; call this before any data is paid for."""
    if qubits > MAX_WIDE_QUBITS:
        raise InputError(
            f"A and B hold {qubits:,} qubits together, and the limit for shadows is {MAX_WIDE_QUBITS:,}. "
            "Name fewer with a and b; qubits in neither are traced out."
        )
    dense = replace(options, method="auto") if options.method in LOCAL_METHODS else options
    check_analysis(dense, 2 ** max(_DENSE_SIZES), sequential)


def certify_any_width(
    record: ShadowRecord,
    options: AnalysisOptions,
    a: Sites = None,
    b: Sites = None,
    shared: Callable[[], LocalShadows] | None = None,
    screen: Screen | None = None,
) -> Certificate:
    """Windows on a wide cut. On a small one the dense tests, and windows too if the settings are too few for those.

    Several cuts of the same sites may share the `LocalShadows` that `shared` returns, and a `screen`.
    """
    cut = record_cut(record, a, b)
    shared, qubits = shared or cache(lambda: LocalShadows(record, cut, options)), len(cut.a + cut.b)
    is_wide = options.method in LOCAL_METHODS or (qubits > MAX_QUBITS and is_local(record, cut))
    if is_wide:
        check_entropy_analysis(options, qubits, record.provenance.sequential)
    is_targeted = has_target(record, options) and (is_wide or is_local(record, cut))
    target, plain = target_share(record, cut, shared()) if is_targeted else TargetShare(), _without_couplings(record)
    if is_wide:
        return certify_windows(plain, cut, shared(), target)
    found = find_claims(record, cut, options, 1 - options.confidence - target.level, screen)
    units, entropy = found.sample.units, None
    is_usable = is_local(record, cut) and isinstance(units, Shadow) and len(units) >= fewest_settings(options, False)
    # A bet starts from fewer settings than the entropy bound does, so it leaves nothing over.
    if found.unspent and options.method == "auto" and is_usable and not shared().bets:
        claim = (entropy := EntropyBound(shared(), cut)).claim(found.unspent)
        found = replace(found, claims=(*found.claims, claim), faults=(*found.faults, negative_windows(entropy)))
    scored = score_target(target, found.sample.in_order and not _drifted(found.warnings))
    if scored.claims:  # the other tests are then no reason to measure more
        found = replace(found, thin=False, warnings=tuple(_drifted(found.warnings)))
    found = replace(found, claims=found.claims + scored.claims, warnings=found.warnings + scored.warnings)
    made, own = certify_findings(plain, cut, options, found), scored.details
    if entropy:
        error = max(options.measurement_error, made.details.get("systematic_error", 0.0))
        own = own | entropy.details(claim, made.schmidt_number_at_least, error)
    return replace(made, details=EntropyDetails.of(made.details, **own).to_dict()) if own else made


def certify_windows(record: ShadowRecord, cut: Cut, shadows: LocalShadows, target: TargetShare) -> Certificate:
    """On a cut within `shadows`: the entropy bound, the dense tests on a promising few qubits, and the target's."""
    options, provenance, design = shadows.options, record.provenance, shadows.design
    claims, faults, warnings = [], list(design.faults), [*provenance.notices, *cut.notices, *design.notices]
    entropy, level, few, in_order = None, 0.0, None, design.in_order
    left = 1 - options.confidence - target.level
    if len(shadows.shots) < (needed := fewest_settings(options, shadows.may_stop)):
        untested = f"The entropy bound was not tested: it needs at least {needed:,} settings. Measure more."
        warnings += [untested] * (options.method != OVERLAP.name)
    elif options.method != OVERLAP.name:
        entropy = EntropyBound(shadows, cut)
        level, few = _share_budget(entropy, cut, left)
        warnings += drift(entropy) + ["No few qubits show negativity, so none were tested."] * (not level and not few)
    if entropy and level:
        claims, faults = _beside_target(entropy.claim(level), target), [*faults, negative_windows(entropy)]
    if few:
        try:
            found = find_claims(shadows.later_rows(few, provenance), few, options, left - level)
        except InputError as objection:
            warnings.append(f"The witness and the Hankel test on {_where(few)} were not made. {objection}")
            few = None
        else:
            claims, in_order = [*claims, *found.claims], in_order and found.sample.in_order
            faults += [replace(each, sign=f"on {_where(few)}, {each.sign}") for each in found.faults]
            warnings += [f"On {_where(few)}: {each}" for each in found.warnings]
    # Leaving a test out is always safe, and saves its time where the others have passed all that it could show.
    if target.tests and first_standing(claims, HIGHEST, options.measurement_error) > target.tests.last_k + 1:
        target = TargetShare()
    scored = score_target(target, in_order and not _drifted(warnings))
    claims, warnings = [*claims, *scored.claims], [*warnings, *scored.warnings]
    known = provenance.max_bound if same_cut((cut.a, cut.b), (record.a, record.b)) else None
    verdict = judge(claims, cut, options, min(2 ** len(cut.a), 2 ** len(cut.b), known or HIGHEST), faults)

    details = EntropyDetails.of(
        provenance.details,
        protocol="shadows",
        ensemble="pauli" if shadows.shots.is_pauli else "local unitaries",
        design="random",
        a=cut.a,
        b=cut.b,
        dims=(2 ** len(cut.a), 2 ** len(cut.b)),
        settings=len(shadows.shots),
        total_shots=int(record.outcomes.counts.sum()),
        order=options.order,
        requested_method=options.method,
        **(entropy.details(claims[0], verdict.bound, verdict.error) if entropy and level else {}),
        **({"core_a": few.a, "core_b": few.b} if few else {}),
        **scored.details,
    )
    used = {site for window in details.windows for site in (window.qubit, *window.neighbours)}
    sites = len(used.union(few.a + few.b if few else (), details.overlap.qubits if details.overlap else ()))
    warnings += readout_warnings(provenance, verdict.bound, verdict.conclusion.tolerance, sites, design.scrambled)
    assumptions = (
        "Settings are drawn uniformly, and independently of the state and of each other.",
        "Each qubit is measured in the recorded Pauli basis."
        if shadows.shots.is_pauli
        else "The recorded unitaries are the ones applied, and each site's form a 2-design.",
        readout_assumption(provenance, design.scrambled),
    )
    return assemble(
        verdict,
        options,
        details,
        method=ENTROPY.name if options.method == "auto" else options.method,
        assumptions=assumptions,
        warnings=warnings,
        hints=_hints(verdict, entropy, few) if entropy and not _leads(scored, verdict) else Hints("settings"),
        in_order=in_order,
        remarks=["The rows were shuffled or regrouped, and are not in the order of measurement."] * (not in_order),
    )


def _beside_target(claim: Claim, target: TargetShare) -> list[Claim]:
    """Above the highest k that the target's tests could rule out, the claim gets their part of the error budget too."""
    if not target.tests or (last_k := target.tests.last_k) >= claim.last_k:
        return [claim]
    return [replace(claim, last_k=last_k), replace(claim, first_k=last_k + 1, level=claim.level + target.level)]


def _leads(scored: TargetFindings, verdict: Verdict) -> bool:
    """Whether the target's test is the one that more data would take further."""
    return bool(scored.claims) and scored.details["overlap"]["estimate"] > verdict.bound - 1


def _drifted(warnings: Sequence[str]) -> list[str]:
    return [each for each in warnings if "drift" in each]


def _share_budget(entropy: EntropyBound, cut: Cut, alpha: float) -> tuple[float, Cut | None]:
    """The entropy bound's level, and the qubits whose dense tests get the rest, by what the first stage promises."""
    shadows, stage, chain = entropy.shadows, entropy.stages[0], entropy.chains[0]
    method = shadows.options.method
    size = next(size for size, needed in _DENSE_SIZES.items() if (200 if shadows.may_stop else stage.planned) >= needed)
    if method == ENTROPY.name or (method == "auto" and chain.worth > size / 2):  # more than those qubits could hold
        return alpha, None
    sites = most_entangled(stage.search.marginals, stage.graph, shadows.sites(cut.a), shadows.sites(cut.b), size)
    if not (chosen := {shadows.labels[site] for site in sites}):
        return alpha * (method == "auto"), None
    a, b = (tuple(label for label in side if label in chosen) for side in (cut.a, cut.b))
    return alpha / 2 if method == "auto" and (chain.windows or shadows.may_stop) else 0.0, Cut(a, b)


def _hints(verdict: Verdict, entropy: EntropyBound, few: Cut | None) -> Hints:
    size, windows = entropy.stages[-1].search.size, entropy.windows[entropy.last]
    can_grow = size < LARGEST_WINDOW and (not windows or any(len(window.sites) == size for window in windows))
    larger, obstacle = "More settings would allow larger windows." * can_grow, ""
    if few and verdict.decisive and verdict.decisive.criterion != ENTROPY.name:
        obstacle = f"The bound comes from {_where(few)}. To go on with those, or a few more, name them as a and b."
    elif not windows:
        obstacle = (
            f"No window of up to {size} qubits shows a negative conditional entropy across the cut. The state may be "
            f"too noisy, or its entanglement spread over more qubits. {larger}"
        )
    elif verdict.bound >= 2 ** (entropy.fitted_ebits - 1e-9):
        obstacle = f"The windows' fitted states hold no more, so more data is unlikely to raise the bound. {larger}"
    return Hints("settings", obstacle.strip(), otherwise=larger)


def _without_couplings(record: ShadowRecord) -> ShadowRecord:
    details = {name: value for name, value in record.provenance.details.items() if name != COUPLINGS}
    return replace(record, provenance=replace(record.provenance, details=details))


def _where(few: Cut) -> str:
    return f"the qubits {list(few.a)} of A and {list(few.b)} of B"
