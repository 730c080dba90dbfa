"""The protocols by name. This is the only place outside their folders that names them.

A protocol is imported when it is first asked for, so this module is cheap to import.
"""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from qkred.inference.options import AnalysisOptions
from qkred.protocols.shadows.options import ShadowOptions
from qkred.states.cut import Sites
from qkred.support.checks import one_of
from qkred.support.errors import InputError
from qkred.support.options import Option

if TYPE_CHECKING:
    from qkred.inference.certificate import Certificate
    from qkred.inference.criterion import Criterion
    from qkred.protocols.base import Analyser, MeasurementProtocol

_protocols: "dict[str, str | Analyser[Any]]" = {
    "shadows": "qkred.protocols.shadows.protocol:SHADOWS",
    "permutation": "qkred.protocols.permutation.protocol:PERMUTATION",
}


@dataclass(kw_only=True)
class ProtocolOptions(ShadowOptions):
    """The choice of a protocol, and the options of all that are built in."""

    protocol: Option[str] = Option("shadows", "shadows or permutation.")


def register_protocol(protocol: "Analyser[Any]") -> None:
    """Make a protocol known under its name."""
    _protocols[protocol.name] = protocol


def register_criterion(protocol: str, criterion: "Criterion[Any]") -> None:
    """Add a criterion to a protocol. It then takes its share of the error budget under "auto"."""
    find_analyser(protocol).criteria[criterion.name] = criterion


def find_analyser(name: object) -> "Analyser[Any]":
    """The protocol of this name, whether or not qkred can run it."""
    entry = _protocols[one_of("protocol", name, _protocols)]
    return resolve_name(entry) if isinstance(entry, str) else entry


def all_protocols() -> "list[Analyser[Any]]":
    """Every protocol, in the order in which they are asked to analyse a record."""
    return [find_analyser(name) for name in _protocols]


def runnable_protocols() -> "dict[str, MeasurementProtocol[Any, Any]]":
    """The protocols that qkred can run, by name."""
    from qkred.protocols.base import MeasurementProtocol

    return {each.name: each for each in all_protocols() if isinstance(each, MeasurementProtocol)}


def find_protocol(name: object) -> "MeasurementProtocol[Any, Any]":
    """The protocol of this name, to run."""
    protocols = runnable_protocols()
    return protocols[one_of("protocol", name, protocols)]


def check_method(method: object) -> None:
    """Refuse a `method` that no protocol has. Each protocol refuses those that it lacks."""
    one_of("method", method, ["auto", *dict.fromkeys(name for each in all_protocols() for name in each.criteria)])


def protocol_for(record: Any, options: AnalysisOptions, a: Sites = None, b: Sites = None) -> "Analyser[Any]":
    """The first protocol that accepts the record for this analysis."""
    for protocol in all_protocols():
        if protocol.accepts(record, options, a, b):
            return protocol
    raise InputError(f"No protocol analyses a {type(record).__name__}. Give a run directory, a file or a record.")


def certify_record(record: Any, options: AnalysisOptions, a: Sites = None, b: Sites = None) -> "Certificate":
    """The certificate of a record of any protocol."""
    return protocol_for(record, options, a, b).certify(record, options, a, b)
