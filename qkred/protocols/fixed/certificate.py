"""From a lab's counts to their certificate."""

from dataclasses import asdict
from functools import partial
from typing import Any

from qkred.inference.assembly import assemble
from qkred.inference.certificate import Certificate
from qkred.inference.criterion import search, share_budget
from qkred.inference.faults import Verdict, judge
from qkred.inference.options import AnalysisOptions
from qkred.inference.treatment import certify_treated
from qkred.proof.tables import FAIR_SAMPLING
from qkred.protocols.fixed.advice import hints
from qkred.protocols.fixed.criteria import CRITERIA
from qkred.protocols.fixed.details import FixedDetails
from qkred.protocols.fixed.misfit import misfit_of, too_certain
from qkred.protocols.fixed.search import TableSearch
from qkred.protocols.fixed.tables.table import LabData
from qkred.records.balancing.bias import readout_assumption, readout_warnings
from qkred.records.provenance import Provenance
from qkred.support.errors import InputError

_FEWEST_TO_SPLIT = 60
"""With fewer counts a training part teaches too little, unless no other test can be made."""

_TRUSTED = {
    "bases": "Each side measured the recorded bases, and nothing of the other side.",
    "projectors": (
        "Each side projected on the recorded vectors, all with the same efficiency. The counts are Poisson, with means "
        "in proportion to the times."
    ),
    "declared bases": (
        "As declared, and not checked: the bases are mutually unbiased, and B measured the conjugates of A's."
    ),
}


def certify_counts(data: LabData, provenance: Provenance, options: AnalysisOptions) -> Certificate:
    """Test each k by every criterion that the data allow, and say what was assumed."""
    return certify_treated(partial(_certify, data, provenance), options, data.treatment)


def _certify(data: LabData, provenance: Provenance, options: AnalysisOptions) -> Certificate:
    misfit, highest = misfit_of(data), min(data.most, provenance.max_bound or data.most)
    split = data.total >= _FEWEST_TO_SPLIT or data.bases is None or options.method not in ("auto", "matched")
    found, levels = TableSearch(data, options.measurement_error, split), _levels(data, options, split)
    faults = [*([misfit.fault] if misfit else []), *(too_certain(found.in_bases[0]) if data.bases else [])]
    found.error = max([found.error, *(fault.size for fault in faults if fault.size < 1)])
    claims = search([CRITERIA[name] for name in levels], levels, found, data.cut, highest, options.measurement_error)
    verdict = judge(claims, data.cut, options, highest, faults)
    details = FixedDetails.of(
        provenance.details,
        protocol="fixed",
        design=data.kind,
        a=data.cut.a,
        b=data.cut.b,
        dims=data.dims,
        settings=data.settings,
        total_shots=data.total,
        requested_method=options.method,
        misfit=misfit and asdict(misfit),
        **({"decisive_test": found.made.get(verdict.decisive)} if verdict.decisive else {}),
        **_further_limits(found, verdict),
    )
    warnings = [*provenance.notices, *data.cut.notices, *data.notices]
    if options.order != AnalysisOptions().order:
        warnings.append("order was not used: these settings give no moments.")
    warnings += readout_warnings(provenance, verdict.bound, verdict.conclusion.tolerance, len(data.site_dims))
    assumptions = [_TRUSTED[data.kind], *FAIR_SAMPLING, readout_assumption(provenance)]
    return assemble(
        verdict,
        options,
        details,
        method=next(iter(levels)),
        assumptions=assumptions,
        warnings=warnings,
        hints=hints(data),
    )


def _levels(data: LabData, options: AnalysisOptions, split: bool) -> dict[str, float]:
    """The share of 1 − confidence of each criterion that can be made."""
    taught = split or any(table and table.expected is not None for table in (data.bases, data.cells))
    possible = {"matched": data.bases, "uncertainty": taught and data.bases, "fitted": taught and data.cells}
    usable = [name for name in CRITERIA if possible.get(name, True)]
    if options.method not in ("auto", *usable):
        raise InputError(
            f"The method {options.method} cannot test these fixed settings. Choose from auto, {', '.join(usable)}."
        )
    levels = share_budget([CRITERIA[name] for name in usable], options, 1 - options.confidence)
    return {name: level for name, level in levels.items() if level}


def _further_limits(found: TableSearch, verdict: Verdict) -> dict[str, Any]:
    """The best limits that the claims imply. One fails only if its claim's test does, so they cost no error budget."""
    data, fidelities, ebits = found.data, [], []
    # A table that leaves out levels, or imitates a filter, describes another state than the source's.
    if any(table and table.dims != data.dims for table in (data.bases, data.cells)):
        return {}
    for claim in verdict.claims:
        if claim.test and (claim.criterion == "fitted" or not (data.bases and data.bases.filtered)):
            if fidelity := found.fidelities.get(claim):
                mean = claim.test.limit(claim.level, verdict.error, -1e3)
                fidelities.append((min(fidelity.of_mean(mean), fidelity.exact), fidelity.exact, fidelity.state))
            elif claim.reason == "uncertainty":  # −S(B|A) ebits can be distilled, by the hashing inequality
                ebits.append(
                    claim.test.limit(claim.level, verdict.error, claim.test.ceiling(1)) - claim.test.ceiling(1)
                )
    names = ("fidelity_at_least", "fidelity_bound", "fidelity_state", "fidelity_rank")
    limits = dict(zip(names, (*max(fidelities), data.most), strict=True)) if fidelities else {}
    return limits | ({"distillable_ebits": max(ebits)} if ebits else {})
