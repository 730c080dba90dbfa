"""The typed details and the criteria behind a certificate. The report knows neither by name."""

from contextlib import suppress
from typing import Any

from qkred.inference.certificate import Certificate
from qkred.inference.criterion import Criterion
from qkred.inference.details import Details
from qkred.protocols.registry import all_protocols, find_analyser
from qkred.support.errors import InputError


def details_of(certificate: Certificate) -> Details:
    """The value that `certificate.details` is the serialised form of."""
    with suppress(InputError):
        return find_analyser(certificate.details.get("protocol")).details_type.of(certificate.details)
    return Details.of(certificate.details)


def criterion_of(certificate: Certificate, name: str) -> Criterion[Any]:
    """The criterion of this name: that of the certificate's protocol, else any, else one that is only a name."""
    protocols = sorted(all_protocols(), key=lambda each: each.name != certificate.details.get("protocol"))
    known = (each.criteria[name] for each in protocols if name in each.criteria)
    return next(known, Criterion(name, name, lambda data, level: ()))
