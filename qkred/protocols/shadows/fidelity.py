"""The fidelity that a complete table of bases shows."""

from dataclasses import replace

from qkred.inference.certificate import Certificate
from qkred.inference.fidelity import SmallTable
from qkred.inference.options import AnalysisOptions
from qkred.proof.claim import Claim
from qkred.proof.conclusion import with_test
from qkred.records.settings import CliffordSettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from qkred.support.errors import InputError

_MOST_LEVELS = 32  # of A and B together; beyond that a fit takes many seconds


def with_fidelity(certificate: Certificate, record: ShadowRecord, options: AnalysisOptions) -> Certificate:
    """It takes nothing from the bound's error budget, so its limit holds at the same confidence, but by itself."""
    details = certificate.details
    is_small = details["design"] == "complete table" and details["dims"][0] * details["dims"][1] <= _MOST_LEVELS
    if not is_small or isinstance(record.settings, CliffordSettings) or record.provenance.sequential:
        return certificate
    cut, alpha = Cut(tuple(details["a"]), tuple(details["b"])), 1 - options.confidence
    try:
        table = SmallTable.of(record, cut)
    except InputError:
        return certificate
    if not table.can_fit:
        return certificate
    arguments, excess = table.arguments(None, alpha, flat=True)
    test = with_test(Claim("fidelity", "projectors", table.data, arguments, alpha), cut.a, cut.b).test
    assert test is not None
    mean, stderr = test.estimate(0.0)
    limit = test.limit(alpha, max(options.measurement_error, details.get("systematic_error", 0.0)), excess) - excess
    found = {
        "fidelity": mean - excess,
        "fidelity_stderr": stderr,
        "fidelity_at_least": min(limit, 1.0),
        "fidelity_with": "the maximally entangled state nearest to the fitted state",
        "fidelity_of": "the measured state, at the same confidence but apart from the bound",
    }
    return replace(certificate, details={**details, **found})
