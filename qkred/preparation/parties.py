"""A preparation for many parties, or with flag qubits."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qkred.preparation.load import Preparation, load_preparation
from qkred.records.heralds import flag_places
from qkred.states.cut import Parties, resolve_cut, resolve_parties
from qkred.support.errors import InputError


def load_for_parties(
    state: Any, parties: Parties | None, herald: Mapping[int, int] | None, **reading: Any
) -> Preparation:
    """`load_preparation`, which takes the `reading`, with `parties` in place of a cut and with a `herald`."""
    if parties is None and not herald:
        return load_preparation(state, **reading)
    a, b, herald = reading.pop("a", None), reading.pop("b", None), dict(sorted((herald or {}).items()))
    if parties is not None and (a is not None or b is not None):
        raise InputError("parties takes the place of a cut. Leave out a and b.")
    if reading.get("dims") is not None:
        raise InputError("parties and herald name qubits, so an array is read as qubits. Leave out dims.")
    if reading.get("numbering") == "original":
        raise InputError("parties and herald count a circuit's wires. Give those, and leave numbering out.")
    whole = load_preparation(state, **reading)
    sites = sorted(whole.cut.a + whole.cut.b)
    flag_places(list(herald), sites)
    if max(herald.values(), default=0) > 1:
        raise InputError("A flag is a qubit, so herald gives each the value 0 or 1.")
    rest = [site for site in sites if site not in herald]
    try:
        cut = resolve_cut(rest, a, b) if parties is None else resolve_parties(rest, parties)
    except InputError:
        resolve_cut(sites, a, b) if parties is None else resolve_parties(sites, parties)
        raise InputError(
            "A flag of herald lies inside a party. Flags must be other qubits than those tested."
        ) from None
    found = load_preparation(state, a=cut.a, b=cut.b + tuple(herald), **reading)
    return replace(found, parties=cut.parties, herald=herald, notices=cut.notices + found.notices)
