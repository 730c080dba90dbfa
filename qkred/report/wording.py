"""A certificate in sentences. None of them says more than the certificate does."""

from collections.abc import Sequence
from itertools import groupby

from qkred.inference.bounds import bound_text
from qkred.inference.certificate import Certificate, claims_nothing
from qkred.inference.details import Details
from qkred.proof.conclusion import LARGE_BOUND
from qkred.report.lookup import criterion_of, details_of

_MOST_LISTED = 8
_SIMULATOR_PREFIXES = ("fake_", "aer_simulator", "basic_simulator", "generic_backend")


def is_simulated(details: Details) -> bool:
    """Whether the data are known to come from a simulation. False is no claim that they come from hardware."""
    name = details.backend or ""
    return details.simulated or name in ("ideal", "aer") or name.startswith(_SIMULATOR_PREFIXES)


def origin(details: Details) -> str:
    """Where the data came from, in one sentence."""
    name = details.backend
    if not name:
        source = f"from {details.file}" if details.file else "from elsewhere"
        return f"The data were imported {source}; qkred does not know how they were taken."
    if not is_simulated(details):
        if details.jobs:
            return f"The data were returned by the remote backend {name}."
        return f"The data came from the backend {name}; qkred does not know whether that is hardware or a simulator."
    if name == "ideal":
        how = "by sampling the state's exact outcome distribution"
    elif name == "aer":
        how = (
            f"on the backend aer, {'with a noise model' if details.noisy_instructions is not None else 'without noise'}"
        )
    else:
        how = f"on {name}, a {'noise model of a device' if name.startswith('fake_') else 'simulator'}"
    return f"The data were simulated {how}. No quantum hardware was used."


def verdict(certificate: Certificate) -> str:
    """What was shown, in one sentence."""
    bound = certificate.schmidt_number_at_least
    state = "simulated state" if is_simulated(details_of(certificate)) else "measured state"
    if claims_nothing(certificate):
        return f"These data certify no {_kind(certificate)} in the {state}, which does not show that it has none."
    risk = "at most" if certificate.guarantee == "finite-sample" else "asymptotically at most"
    risk += f" {percent(1 - certificate.confidence)}"
    if certificate.depth_at_least:
        return f"{meaning(certificate)} Under the stated assumptions, the chance that any of this is false is {risk}."
    return (
        f"The {state} is entangled in at least {bound_text(bound)} dimensions; under the stated assumptions, the "
        f"chance that this procedure overstates the Schmidt number is {risk}."
    )


def meaning(certificate: Certificate) -> str:
    """The claim in words, with no mention of its error rate."""
    bound, details = bound_text(certificate.schmidt_number_at_least), details_of(certificate)
    if claims_nothing(certificate):
        return f"These data certify no {_kind(certificate)}, which does not show that there is none."
    if certificate.connected_qubits:
        return "The chip holds at least this much entanglement, in one state for each of the three numbers."
    if not details.parties:
        return f"A and B are entangled in at least {bound} dimensions."
    if details.entangled_parties == details.parties:
        return f"All {len(details.parties)} parties are genuinely entangled, in at least {bound} dimensions."
    qubits = ranges(sorted(site for party in details.entangled_parties for site in party), whole=True)
    return (
        f"{certificate.depth_at_least} of the {len(details.parties)} parties are genuinely entangled together: "
        f"the qubits {qubits}. That is not shown for all of them."
    )


def _kind(certificate: Certificate) -> str:
    return "genuine multipartite entanglement" if details_of(certificate).parties else "entanglement"


def basis(certificate: Certificate) -> str:
    """The test behind the bound, and how well its error rate is known."""
    if claims_nothing(certificate):
        return ""
    known = (
        "is proved for this amount of data (finite-sample)"
        if certificate.guarantee == "finite-sample"
        else "rests on a normal approximation (asymptotic)"
    )
    return f"the {criterion_of(certificate, certificate.method).label}. Its error rate {known}."


def tolerance(certificate: Certificate) -> str:
    """How much measurement error the bound can bear, in one sentence."""
    bound, most, stated = certificate.schmidt_number_at_least, certificate.tolerance, certificate.measurement_error
    after = f", of which {percent(stated)} was stated and is already allowed for" if stated else ""
    if claims_nothing(certificate):
        return "Nothing is claimed, so no measurement error can undo the result."
    if most is None:
        label = criterion_of(certificate, certificate.method).label
        return f"No tolerance can be given, because the {label} cannot allow for measurement errors and assumes none."
    claim = "Half of the bound (one ebit less)" if bound > LARGE_BOUND else "The bound"
    if certificate.depth_at_least and (bound == 1 or certificate.connected_qubits):
        claim = "The depth" if bound == 1 else "The depth, with all the ebits but one,"
    if most == 0:
        return f"{claim} has no margin left for any measurement error."
    return f"{claim} still holds if measurement errors change up to {percent(most)} of each setting's outcomes{after}."


def moment_remark(certificate: Certificate) -> str:
    """Why an estimate can exceed what any state allows, if one does."""
    if not (high := [name for name, estimate in certificate.moments.items() if estimate.value > 1]):
        return ""
    return (
        f"No state has {' or '.join(high)} above 1. The estimates are unbiased, so for a nearly pure state sampling "
        "noise puts them above 1 about half of the time; compare the excess with the standard error."
    )


def ranges(listed: Sequence[int], whole: bool = False) -> str:
    """Numbers as a flag takes them, with runs joined and a long list cut short unless it is wanted `whole`.

    >>> ranges([0, 1, 2, 5, 7, 8]), ranges(range(0, 120, 2))
    ('0-2,5,7,8', '0,2,4,…,118 (60 in all)')
    """
    runs = [[number for _, number in run] for _, run in groupby(enumerate(listed), lambda pair: pair[1] - pair[0])]
    parts = [f"{run[0]}-{run[-1]}" if len(run) > 2 else ",".join(map(str, run)) for run in runs]
    if whole:
        return ",".join(parts).replace(",", ", ")
    if len(parts) <= _MOST_LISTED:
        return ",".join(parts)
    return f"{','.join(parts[:3])},…,{parts[-1]} ({len(listed)} in all)"


def caption(certificate: Certificate) -> str:
    """The amount and the source of the data, short enough to stand under a plot."""
    details = details_of(certificate)
    parts = [details.amount()] if certificate.details else []
    if name := details.backend:
        parts.append(f"{'simulated on' if is_simulated(details) else 'from'} {name}")
    if details.partial:
        parts.append("partial run")
    return f"{', '.join([*parts, certificate.guarantee + ' guarantee'])}."


def dimensions(dims: Sequence[int]) -> str:
    """Dimensions as a product. A large power of 2 is written as one.

    >>> dimensions([3, 2**60])
    '3 × 2^60'
    """
    return " × ".join(f"2^{d.bit_length() - 1}" if d > 10**5 and not d & (d - 1) else str(d) for d in dims)


def unpadded(details: Details) -> str:
    """The dimensions of qudits that were padded into qubits, or ""."""
    padded = details.state_dims != details.dims and any(size & (size - 1) for size in details.state_dims)
    return dimensions(details.state_dims) if padded else ""


def methods(certificate: Certificate, version: str) -> str:
    """A paragraph from which a paper's methods section can start."""
    details = details_of(certificate)
    subject = f"the Schmidt number across a cut of dimensions {dimensions(details.dims)}"
    if certificate.depth_at_least:
        subject = f"the genuine entanglement of {len(details.parties)} parties" if details.parties else "entanglement"
    sentences = [f"We bounded {subject} with qkred {version}."]
    sentences += [origin(details), _measurement(details)]
    counted = [test for test in certificate.tests if test.level > 0]
    if counted:
        order = max(test.order for test in counted)
        criteria = (criterion_of(certificate, name) for name in sorted({test.criterion for test in counted}))
        used = [each.procedure.format(order=order) or f"the {each.label}" for each in criteria]
        sides = "on both sides of the cut" if len({test.side for test in counted}) > 1 else f"on side {counted[0].side}"
        sides = "across every cut" if certificate.depth_at_least else sides
        sentences += [
            details.principle(),
            f"The analysis tests this {sides}, and reports the least k that is not rejected. It does so through "
            f"{', and through '.join(used)}. The error budget for each k is {percent(1 - certificate.confidence)}.",
        ]
    if claims_nothing(certificate):
        sentences.append("No hypothesis was rejected, so no entanglement is certified.")
    else:
        guarantee = (
            "The error rate is proved for this amount of data"
            if certificate.guarantee == "finite-sample"
            else "The error rate rests on a normal approximation"
        )
        label = criterion_of(certificate, certificate.method).label
        sentences.append(
            f"The result is {certificate.headline}, from the {label}. {guarantee}, and holds "
            "under the assumptions listed with the certificate."
        )
        sentences += [*details.findings(), tolerance(certificate)]
    if certificate.warnings:
        sentences.append("The certificate's warnings apply.")
    return " ".join(sentences)


def _measurement(details: Details) -> str:
    text = details.measurement()
    if details.until:
        text += f" Data were taken in rounds, to stop once a bound of {details.until} was certified."
    if details.partial:
        text += " The run is partial: only some of the planned data were taken."
    return text


def percent(share: float) -> str:
    """A share without the rounding of 1 − confidence.

    >>> percent(1 - 0.99), percent(1 - 0.999999)
    ('1%', '0.0001%')
    """
    return f"{100 * share:.6g}%"
