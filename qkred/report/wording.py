"""A certificate in sentences. None of them says more than the certificate does."""

from collections.abc import Mapping
from typing import Any

from qkred.inference.certificate import Certificate

PAPER = 'Yi, Li and Zhu, "Certifying entanglement dimensionality by k-reduction moments"'
CRITERIA = {"hankel": "Hankel test", "witness": "learned witness", "purity": "purity test"}
ENSEMBLES = {
    "global": "random Clifford unitaries on A and B together",
    "party": "independent random Clifford unitaries on A and on B",
    "pauli": "a random Pauli basis for each qubit",
    "local unitaries": "a random unitary on each site",
}

_SIMULATOR_PREFIXES = ("fake_", "aer_simulator", "basic_simulator", "generic_backend")
_PROCEDURES = {
    "hankel": "the positivity of the Hankel matrices of its moments up to order {order}",
    "witness": "a k-reduction witness that was learned on one part of the data and evaluated on another",
    "purity": "the inequality Tr ρ² ≤ k Tr ρ_A²",
}


def is_simulated(details: Mapping[str, Any]) -> bool:
    """Whether the data are known to come from a simulation. False is no claim that they come from hardware."""
    name = str(details.get("backend", ""))
    return bool(details.get("simulated")) or name in ("ideal", "aer") or name.startswith(_SIMULATOR_PREFIXES)


def origin(details: Mapping[str, Any]) -> str:
    """Where the data came from, in one sentence."""
    name = details.get("backend")
    if not name:
        source = f"from {details['file']}" if details.get("file") else "from elsewhere"
        return f"The data were imported {source}; qkred does not know how they were taken."
    if not is_simulated(details):
        if details.get("jobs"):
            return f"The data were returned by the remote backend {name}."
        return f"The data came from the backend {name}; qkred does not know whether that is hardware or a simulator."
    if name == "ideal":
        how = "by sampling the state's exact outcome distribution"
    elif name == "aer":
        how = f"on Qiskit Aer {'with a noise model' if 'noisy_instructions' in details else 'without noise'}"
    else:
        how = f"on {name}, a {'noise model of a device' if name.startswith('fake_') else 'simulator'}"
    return f"The data were simulated {how}. No quantum hardware was used."


def verdict(certificate: Certificate) -> str:
    """What was shown, in one sentence."""
    bound = certificate.schmidt_number_at_least
    state = "simulated state" if is_simulated(certificate.details) else "measured state"
    if bound == 1:
        return f"These data certify no entanglement in the {state}, which does not show that it has none."
    risk = "at most" if certificate.guarantee == "finite-sample" else "asymptotically at most"
    return (
        f"The {state} is entangled in at least {bound} dimensions; under the stated assumptions, the chance that "
        f"this procedure overstates the Schmidt number is {risk} {percent(1 - certificate.confidence)}."
    )


def caption(certificate: Certificate) -> str:
    """The amount and the source of the data, short enough to stand under a plot."""
    details = certificate.details
    parts = [amount(details)] if details else []
    if name := details.get("backend"):
        parts.append(f"{'simulated on' if is_simulated(details) else 'from'} {name}")
    if details.get("partial"):
        parts.append("partial run")
    return f"{', '.join([*parts, certificate.guarantee + ' guarantee'])}."


def amount(details: Mapping[str, Any]) -> str:
    """How much was measured."""
    if details.get("protocol") == "permutation":
        return f"{details.get('circuits', 0):,} circuits and {details.get('shots', 0):,} shots"
    unit = "bases" if details.get("design") == "complete table" else "settings"
    return f"{details.get('settings', 0):,} {unit} and {details.get('total_shots', 0):,} shots"


def methods(certificate: Certificate, version: str) -> str:
    """A paragraph from which a paper's methods section can start."""
    details, bound = certificate.details, certificate.schmidt_number_at_least
    dims = " × ".join(map(str, details["dims"]))
    sentences = [f"We bounded the Schmidt number across a cut of dimensions {dims} with qkred {version}."]
    sentences += [origin(details), _measurement(details)]
    counted = [test for test in certificate.tests if test.level > 0]
    if counted:
        order = max(test.order for test in counted)
        used = [
            text.format(order=order) for name, text in _PROCEDURES.items() if name in {t.criterion for t in counted}
        ]
        sides = "on both sides of the cut" if len({test.side for test in counted}) > 1 else f"on side {counted[0].side}"
        sentences += [
            f"A state of Schmidt number at most k has k ρ_A ⊗ I − ρ ≥ 0, and likewise for B ({PAPER}).",
            f"The analysis tests this {sides} for k = 1, 2, … up to the first k that is not rejected, through "
            f"{', and through '.join(used)}. The error budget for each k is {percent(1 - certificate.confidence)}.",
        ]
    if bound == 1:
        sentences.append("No hypothesis was rejected, so no entanglement is certified.")
    else:
        guarantee = (
            "The error rate is proved for this amount of data"
            if certificate.guarantee == "finite-sample"
            else "The error rate rests on a normal approximation"
        )
        sentences.append(
            f"The result is {certificate.headline}, from the {CRITERIA[certificate.method]}. {guarantee}, and holds "
            "under the assumptions listed with the certificate."
        )
    if certificate.warnings:
        sentences.append("The certificate's warnings apply.")
    return " ".join(sentences)


def _measurement(details: Mapping[str, Any]) -> str:
    if details["protocol"] == "permutation":
        text = f"Moments up to order {details['order']} were measured by permutation tests, in {amount(details)}."
        if any("reference" in word for word in details["words"].values()):
            text += " Reference circuits on product states were used to correct the estimates and bound their bias."
    elif details["design"] == "complete table":
        text = f"The state was measured in a complete table of local bases, with {amount(details)} in all."
    else:
        text = f"Classical shadows were taken with {ENSEMBLES[details['ensemble']]}, in {amount(details)} in all."
        if details["marginal_settings"]:
            text += f" The shots include those of {details['marginal_settings']:,} further settings on A alone."
    if details.get("until"):
        text += f" Data were taken in rounds, to stop once a bound of {details['until']} was certified."
    if details.get("partial"):
        text += " The run is partial: only some of the planned data were taken."
    return text


def percent(share: float) -> str:
    """A share without the rounding of 1 − confidence.

    >>> percent(1 - 0.99), percent(1 - 0.999999)
    ('1%', '0.0001%')
    """
    return f"{100 * share:.6g}%"
