"""From a lab's counts to their certificate."""

from dataclasses import asdict
from typing import Any

from qkred.inference.certificate import Certificate, HypothesisTest, Moments, certified_bound
from qkred.inference.criterion import climb, share_budget
from qkred.inference.options import AnalysisOptions
from qkred.proof.conclusion import largest_error, tolerated_bound
from qkred.protocols.fixed.advice import advise
from qkred.protocols.fixed.criteria import CRITERIA, LabEvidence
from qkred.protocols.fixed.details import FixedDetails
from qkred.protocols.fixed.fitted.state import Misfit, misfit_of
from qkred.protocols.fixed.tables.parts import FEWEST_TO_SPLIT
from qkred.protocols.fixed.tables.table import LabData
from qkred.records.balancing.bias import readout_assumption, readout_warnings
from qkred.records.provenance import Provenance
from qkred.support.errors import InputError

_MOST_LISTED_K = 8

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
    misfit = misfit_of(data)
    error = max(options.measurement_error, misfit.price if misfit else 0.0)
    split = data.total >= FEWEST_TO_SPLIT or data.bases is None or options.method not in ("auto", "matched")
    evidence, levels = LabEvidence(data, error, split), _levels(data, options, split)
    most = min(data.most, provenance.max_bound or data.most)
    tests = climb([CRITERIA[name] for name in levels], levels, evidence, most - 1)
    bound, tolerance = certified_bound(tests), 1.0
    if bound > 1:
        kept = range(tolerated_bound(bound) - 1, 0, -1)
        tolerance = largest_error(lambda size: all(evidence.rules_out(k, size) for k in kept), error)

    bounds = {test.criterion: 1 for test in tests if test.k == 1}
    bounds |= {test.criterion: test.k + 1 for test in tests if test.rejected}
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
        **_fidelity(evidence),
    )
    method = max(levels, key=lambda name: bounds.get(name, 1))
    if bound > 1:
        decisive = next(
            t for t in evidence.tests_of(bound - 1) if t.mean.p_value(t.allowed(bound - 1, error)) <= t.level
        )
        details = details.model_copy(update={"decisive_test": decisive.about})
    warnings = [*provenance.notices, *data.cut.notices, *data.notices]
    if options.order != AnalysisOptions().order:
        warnings.append("order was not used: these settings give no moments.")
    if misfit:
        warnings.append(_misfit_warning(misfit))
    warnings += readout_warnings(provenance, bound, tolerance, len(data.cut.a + data.cut.b))
    return Certificate(
        bound,
        options.confidence,
        method,
        "finite-sample",
        Moments(),
        _listed(tests, bound),
        _assumptions(data, provenance),
        tuple(warnings),
        bounds,
        advise(evidence, bound, error > options.measurement_error and evidence.rules_out(bound, 0.0)),
        details.to_dict(),
        tolerance=tolerance,
        measurement_error=error,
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


def _misfit_warning(misfit: Misfit) -> str:
    return (
        f"No state explains these counts: the best fit has χ² = {misfit.deviance:,.0f} for {misfit.freedom:,} "
        f"degrees of freedom, and is off by {misfit.distance:.2g} in total variation. The projectors are not quite the "
        f"recorded ones, or the source drifted. The bound pays for a measurement error of at least {misfit.price:g}; "
        "give measurement_error if it may be larger."
    )


def _fidelity(evidence: LabEvidence) -> dict[str, Any]:
    """The best lower limit that a test implies. It fails only if that test does, so it costs no further budget."""
    found = [
        (test.fidelity(test.limit - evidence.error * test.reach), test.exact_fidelity)
        for test in evidence.made
        if test.fidelity
    ]
    data = evidence.data
    # Where projectors span only some levels, the fidelity is that of another state: the part on those levels.
    if not found or any(table and table.dims != data.dims for table in (data.bases, data.cells)):
        return {}
    limit, exact = max(found)
    return {"fidelity_at_least": limit, "fidelity_bound": exact, "fidelity_rank": data.most}


def _listed(tests: list[HypothesisTest], bound: int) -> tuple[HypothesisTest, ...]:
    """All tests, or for a large bound those of the last few k."""
    return tuple(test for test in tests if test.k > bound - _MOST_LISTED_K)


def _assumptions(data: LabData, provenance: Provenance) -> tuple[str, ...]:
    return (
        "Every count measured the same state, independently, and the settings and the amount of data were fixed "
        "beforehand. Fixed settings cannot tell a drifting source from a steady one.",
        _TRUSTED[data.kind],
        "Fair sampling: which pairs are lost does not depend on the setting, and the bound is for the detected pairs.",
        readout_assumption(provenance),
    )
