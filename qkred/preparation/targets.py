"""The state that data were meant to show. It steers the choice of a test, and is never trusted."""

from dataclasses import replace
from typing import Any

from qkred.preparation.load import Preparation, load_preparation
from qkred.preparation.parties import load_for_parties
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from qkred.support.errors import InputError


def with_target(preparation: Preparation, target: Any, **reading: Any) -> Preparation:
    """For a run that tests another state than it prepares. The `reading` is that of `load_for_parties`."""
    found = load_for_parties(target, **reading)
    if (found.cut.a, found.cut.b) != (preparation.cut.a, preparation.cut.b):
        raise InputError(
            f"The target has {len(found.cut.a)} and {len(found.cut.b)} qubits in A and B, which are not those of the "
            f"state, with {len(preparation.cut.a)} and {len(preparation.cut.b)}. Give a target on the same qubits."
        )
    return replace(preparation, other_target=found)


def target_of(record: ShadowRecord, cut: Cut) -> Preparation:
    """The user's target on the qubits of the cut, or else the run's own on all of its qubits.

    The user's may hold the flags of a herald, or only the other qubits.
    """
    provenance = record.provenance
    target, herald = provenance.target, provenance.details.get("herald", {})
    if target is None and provenance.run_target:
        return provenance.run_target()
    if isinstance(target, Preparation):
        return target
    if not herald:
        return load_preparation(target, a=cut.a, b=cut.b)
    whole = load_preparation(target).cut
    if len(whole.a + whole.b) > len(record.sites):
        return load_for_parties(target, None, {int(flag): value for flag, value in herald.items()}, a=cut.a, b=cut.b)
    sides: dict[str, Any] = {x: [sorted(record.sites).index(label) for label in getattr(cut, x)] for x in "ab"}
    found = load_preparation(target, **sides)
    names = dict(zip(sides["a"] + sides["b"], cut.a + cut.b, strict=True))
    return replace(found, labels=tuple(names.get(label, -1 - label) for label in found.labels))
