"""The protocols by name. Each folder beside this file whose `protocol.py` holds a `PROTOCOL` is one.

They are imported when one is first asked for, so this module is cheap to import.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

from qkred.inference.options import AnalysisOptions
from qkred.protocols.shadows.options import ShadowOptions
from qkred.states.cut import Sites, same_cut
from qkred.support.checks import one_of
from qkred.support.errors import InputError
from qkred.support.options import Option
from qkred.support.progress import progress

if TYPE_CHECKING:
    from qkred.inference.certificate import Certificate
    from qkred.inference.criterion import Criterion
    from qkred.preparation.load import Preparation
    from qkred.protocols.base import Analyser, MeasurementProtocol

DEFAULT_PROTOCOL = "shadows"


@dataclass(kw_only=True)
class ProtocolOptions(ShadowOptions):
    """The choice of a protocol, and the options of all that are built in."""

    protocol: Option[str] = Option(
        DEFAULT_PROTOCOL,
        "shadows, target or permutation. Default: shadows, but past 12 qubits target for a Clifford circuit.",
    )


@cache
def _known() -> "dict[str, Analyser[Any]]":
    home = import_module(__name__.rpartition(".")[0])
    folders = (each.name for each in iter_modules(home.__path__, f"{home.__name__}.") if each.ispkg)
    found = (import_module(f"{folder}.protocol").PROTOCOL for folder in folders if find_spec(f"{folder}.protocol"))
    return {protocol.name: protocol for protocol in found}


def register_protocol(protocol: "Analyser[Any]") -> None:
    """Make a protocol from outside known under its name."""
    _known()[protocol.name] = protocol


def register_criterion(protocol: str, criterion: "Criterion[Any]") -> None:
    """Add a criterion to a protocol. It then takes its share of the error budget under "auto"."""
    find_analyser(protocol).criteria[criterion.name] = criterion


def find_analyser(name: object) -> "Analyser[Any]":
    """The protocol of this name, whether or not qkred can run it."""
    return _known()[one_of("protocol", name, _known())]


def all_protocols() -> "list[Analyser[Any]]":
    """Every protocol, in the order in which they are asked to analyse a record."""
    return sorted(_known().values(), key=lambda protocol: protocol.precedence)


def runnable_protocols() -> "dict[str, MeasurementProtocol[Any, Any]]":
    """The protocols that qkred can run, by name."""
    from qkred.protocols.base import MeasurementProtocol

    return {each.name: each for each in all_protocols() if isinstance(each, MeasurementProtocol)}


def find_protocol(name: object) -> "MeasurementProtocol[Any, Any]":
    """The protocol of this name, to run."""
    protocols = runnable_protocols()
    return protocols[one_of("protocol", name, protocols)]


def choose_protocol(preparation: "Preparation", given: Mapping[str, Any]) -> dict[str, Any]:
    """The `ProtocolOptions` to add to those `given`: a protocol if none is named, and what it would rather use."""
    named = given.get("protocol")
    others = [each for each in runnable_protocols().values() if each.name != DEFAULT_PROTOCOL]
    for protocol in [find_protocol(named)] if named else [*others, find_protocol(DEFAULT_PROTOCOL)]:
        if (own := protocol.preferred_options(preparation, given)) is not None:
            return own | ({} if named or protocol.name == DEFAULT_PROTOCOL else {"protocol": protocol.name})
    return {}


def check_method(method: object) -> None:
    """Refuse a `method` that no protocol has. Each protocol refuses those that it lacks."""
    one_of("method", method, ["auto", *dict.fromkeys(name for each in all_protocols() for name in each.criteria)])


def protocol_for(
    record: Any, options: AnalysisOptions, a: Sites = None, b: Sites = None, but: "Analyser[Any] | None" = None
) -> "Analyser[Any]":
    """The first protocol `but` one that accepts the record. Those that have the requested method are asked first."""
    objections, others = [], (protocol for protocol in all_protocols() if protocol is not but)
    others = (protocol for protocol in others if protocol.many_parties or record.provenance.parties is None)
    for protocol in sorted(others, key=lambda each: options.method not in ("auto", *each.criteria)):
        try:
            if protocol.accepts(record, options, a, b):
                return protocol
        except InputError as objection:
            objections.append(str(objection))
    unknown = f"No protocol analyses a {type(record).__name__}. Give a run directory, a file or a record."
    if record.provenance.parties is not None:
        unknown = "Many parties need each site measured in a basis of its own. Measure with qkred run --parties."
    raise InputError(" ".join(dict.fromkeys(objections)) or unknown)


def certify_record(record: Any, options: AnalysisOptions, a: Sites = None, b: Sites = None) -> "Certificate":
    """The certificate of a record of any protocol."""
    from qkred.inference.treatment import certify_treated

    with progress("Analysing the data"):
        return certify_treated(lambda tested: _certify(record, tested, a, b), options, record.provenance.treatment)


def _certify(record: Any, options: AnalysisOptions, a: Sites, b: Sites) -> "Certificate":
    from qkred.inference.own_rank import with_own_rank

    protocol = protocol_for(record, options, a, b)
    certificate = _with_next(protocol, record, options, a, b) or protocol.certify(record, options, a, b)
    # A bet that was made has spent the error budget, even if it never gained or a fault stopped it.
    has_bet = any(test.guarantee == "finite-sample" for test in certificate.tests)
    if not has_bet and protocol.made_no_test(record, certificate):
        with suppress(InputError):
            second = protocol_for(record, options, a, b, but=protocol).certify(record, options, a, b)
            if second.schmidt_number_at_least > 1:
                certificate = replace(second, moments=certificate.moments)
    analysed = certificate.details.get("a") or record.a, certificate.details.get("b") or record.b
    return with_own_rank(certificate) if same_cut(analysed, (record.a, record.b)) else certificate


def _with_next(
    first: "Analyser[Any]", record: Any, options: AnalysisOptions, a: Sites, b: Sites
) -> "Certificate | None":
    """The better certificate of two protocols that share the error budget, if `first` leaves a part to another."""
    if (share := first.budget_share(record)) == 1:
        return None
    try:
        shares = {protocol_for(record, options, a, b, but=first): 1 - share, first: share}
    except InputError:
        return None
    alpha = 1 - options.confidence
    made = [each.certify(record, replace(options, confidence=1 - alpha * part), a, b) for each, part in shares.items()]
    best = made[made[1].schmidt_number_at_least >= max(made[0].schmidt_number_at_least, 2)]
    proof = best.proof and replace(best.proof, confidence=options.confidence)
    return replace(best, confidence=options.confidence, proof=proof)
