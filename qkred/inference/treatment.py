"""Keep `measurement_error` and `tolerance` about the user's own counts, when the tests get treated ones."""

from collections.abc import Callable
from dataclasses import replace

from qkred.inference.certificate import Certificate, claims_nothing
from qkred.inference.options import AnalysisOptions
from qkred.proof.conclusion import largest_error
from qkred.records.provenance import Treatment


def certify_treated(
    certify: Callable[[AnalysisOptions], Certificate], options: AnalysisOptions, treatment: Treatment
) -> Certificate:
    """Test with the error that the treatment makes of the stated one."""
    return as_stated(certify(as_tested(options, treatment)), options, treatment)


def as_tested(options: AnalysisOptions, treatment: Treatment) -> AnalysisOptions:
    """The options for the treated counts."""
    return replace(options, measurement_error=min(1.0, treatment.magnified(options.measurement_error)))


def as_stated(certificate: Certificate, options: AnalysisOptions, treatment: Treatment) -> Certificate:
    """From the certificate of the treated counts to that of the user's. The proof stays with the treated ones."""
    if treatment == Treatment():
        return certificate
    tolerance, proof, said = certificate.tolerance, certificate.proof, []
    if not claims_nothing(certificate) and (most := tolerance):
        tolerance = largest_error(lambda error: treatment.magnified(error) <= most, options.measurement_error) or None
    if treatment.herald:
        said.append(
            f"The claim is about the state that is heralded by {treatment.herald}. The flags are read alike in every "
            "setting. Keeping those shots magnifies a measurement error, which the bound and its tolerance allow for."
        )
    if treatment.causes:
        said.append(
            f"Counts were dropped at random to even out {' and '.join(treatment.causes)}. That magnifies a measurement "
            f"error by up to {treatment.gain:.3g} times, which the bound and its tolerance allow for."
        )
    if treatment.rounding:
        said.append(
            f"Rounded settings were replaced by the nearest exact ones. The bound allows for that as a measurement "
            f"error of {treatment.rounding:.2g}, beyond any that was stated."
        )
    if proof:
        proof = replace(proof, statements=tuple(replace(s, remarks=(*s.remarks, *said)) for s in proof.statements))
    stated = replace(certificate, tolerance=tolerance, measurement_error=options.measurement_error, proof=proof)
    return replace(stated, assumptions=(*certificate.assumptions, *said))
