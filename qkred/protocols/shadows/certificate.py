"""From a record of shadows to its certificate."""

from qkred.inference.advice import Hints
from qkred.inference.assembly import assemble
from qkred.inference.certificate import Certificate
from qkred.inference.criterion import share_budget
from qkred.inference.faults import judge
from qkred.inference.options import AnalysisOptions
from qkred.protocols.shadows.analysis import CRITERIA, Findings, find_claims
from qkred.protocols.shadows.assumptions import assumptions, doubts, hankel_room, remarks
from qkred.protocols.shadows.checks.screen import Screen
from qkred.protocols.shadows.details import ShadowDetails
from qkred.protocols.shadows.snapshots.complete_table import CompleteTable
from qkred.protocols.shadows.snapshots.units import record_cut
from qkred.protocols.shadows.witness.readings import last_witness
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut, Sites

_POOR_FIT = 0.1  # in infidelity, above which a witness may miss what more data would show


def certify_shadows(
    record: ShadowRecord, options: AnalysisOptions, a: Sites = None, b: Sites = None, screen: Screen | None = None
) -> Certificate:
    """Estimate the moments on a cut, test each k, and say what was assumed."""
    cut = record_cut(record, a, b)
    return certify_findings(record, cut, options, find_claims(record, cut, options, 1 - options.confidence, screen))


def certify_findings(record: ShadowRecord, cut: Cut, options: AnalysisOptions, found: Findings) -> Certificate:
    """The certificate of the kernel's verdict on what was found."""
    provenance, sample, data, error = record.provenance, found.sample, found.sample.units, options.measurement_error
    verdict, dims = judge(found.claims, cut, options, found.highest, found.faults), data.ensemble.dims
    room = verdict.conclusion.tolerance or hankel_room(verdict, found.moments, dims)
    warnings = [*provenance.notices, *cut.notices, *sample.notices, *found.warnings]
    warnings += doubts(record, cut, sample, verdict.bound, room)
    hints, levels = _hints(found, verdict.bound), share_budget(CRITERIA.values(), options, 1.0)
    if error and not any(levels.values()):
        label = CRITERIA[options.method].label
        warnings.append(f"No test counts, because the {label} cannot allow for a measurement error.")
        hints = Hints(obstacle="More data cannot help this test. Use the method auto or witness.")
    witnessed = [c for c in verdict.conclusion.counted if c.reason == "witness" and c.rejects(c.last_k, error)]
    witnessed = [claim for claim in witnessed if claim.last_k < verdict.bound]
    details = ShadowDetails.of(
        provenance.details,
        protocol="shadows",
        ensemble=data.ensemble.name,
        design="complete table" if isinstance(data, CompleteTable) else "random",
        a=cut.a,
        b=cut.b,
        dims=dims,
        settings=len(data.settings),
        marginal_settings=len(data.marginal or ()),
        total_shots=int(record.outcomes.counts.sum()) + (data.marginal.shots if data.marginal else 0),
        order=options.order,
        requested_method=options.method,
    )
    is_witness_only = provenance.sequential and options.method == "auto"
    return assemble(
        verdict,
        options,
        details,
        method="witness" if is_witness_only else max(levels, key=lambda name: levels[name] > 0),
        assumptions=assumptions(record, cut, sample),
        warnings=warnings,
        hints=hints,
        moments=found.moments,
        witness=last_witness(witnessed[-1], dims) if witnessed else None,
        in_order=sample.in_order,
        remarks=remarks(sample),
    )


def _hints(found: Findings, bound: int) -> Hints:
    if found.thin:
        return Hints(obstacle=f"The data are too thin to test Schmidt number ≥ {bound + 1}; more data is needed.")
    if found.infidelity is None:
        return Hints(otherwise="The witness, or a higher order of the Hankel test, sees more states.")
    return Hints(thin=found.infidelity > _POOR_FIT)
