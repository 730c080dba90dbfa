"""What each protocol would certify for a state, and at what cost, before anything is spent."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from qkred.experiments.planning.opening import Opener
from qkred.experiments.planning.plan import Plan
from qkred.experiments.requests import PlanRequest
from qkred.inference.options import AnalysisOptions
from qkred.preparation.options import StateOptions
from qkred.preparation.parties import load_for_parties
from qkred.protocols.planning import Inquiry, Offer
from qkred.protocols.registry import runnable_protocols
from qkred.report.commands import shell_command
from qkred.report.wording import ranges
from qkred.support.errors import InputError
from qkred.support.options import takes
from qkred.support.progress import progress

_USUAL_ROWS = 16  # for the progress bar; the true number is known only at the end


@takes(PlanRequest)
def plan(request: PlanRequest) -> Plan:
    """Predict the bound and the cost of each way to measure a state, and recommend one. Nothing is spent.

    For each protocol, ensemble and odd order, a `PlanOption` gives the highest Schmidt number that unlimited data would
    certify, and the circuits and shots with which nine runs in ten certify its `target`. Shadows are priced from
    simulated runs, under the backend's noise model if it has one, and permutation tests without noise. The Hankel
    tests are those of Yi, Li and Zhu, "Certifying entanglement dimensionality by k-reduction moments". The
    recommendation is the practical option with the highest bound, and among those the one with the fewest shots.

    `state` is as for `certify`. A device is only asked for its calibration data.

    >>> found = plan("bell", backend="ideal", order=3)
    >>> found.recommended.target
    2
    >>> found.command.startswith("qkred run bell --backend ideal")
    True
    """
    with progress("Planning", _USUAL_ROWS) as advance:
        return make_plan(request, lambda so_far: advance(1))


def make_plan(request: PlanRequest, on_row: Callable[[Plan], None]) -> Plan:
    """The work of `plan`. After each option, `on_row` gets the options so far, in the order in which they came."""
    preparation = load_for_parties(request.state, request.parties, None, **StateOptions.values_in(request))
    opener = Opener(request.backend, preparation, request.noise_model)
    rng, warnings = np.random.default_rng(request.seed), list(preparation.notices)
    warnings += ["With parties, each bound is on the genuine multipartite dimension."] * bool(preparation.parties)
    inquiry = Inquiry(
        preparation, opener, request.target, request.shots, request.order, request.confidence, rng, warnings
    )
    offers: list[Offer] = []
    for offer in _offers(inquiry):
        offers.append(offer)
        on_row(Plan(preparation.name, opener.name, request.confidence, tuple(o.option for o in offers), None, None))
    families = [(offer.option.protocol, offer.option.ensemble) for offer in offers]
    offers.sort(key=lambda offer: families.index((offer.option.protocol, offer.option.ensemble)))
    usable = [offer for offer in offers if offer.option.is_practical and not offer.option.note]
    best, name = min(usable, key=_preference, default=None), opener.name
    given = preparation.cut_arguments(request.a, request.b, request.dims)
    given["backend"] = os.fspath(request.backend) if isinstance(request.backend, str | os.PathLike) else name
    return Plan(
        preparation.name,
        name,
        request.confidence,
        tuple(offer.option for offer in offers),
        best.option if best else None,
        _command(best, request, given) if best else None,
        tuple(dict.fromkeys(warnings)),
    )


def _offers(inquiry: Inquiry) -> Iterator[Offer]:
    """The offers of all protocols, and then those that they put off.

    A protocol that cannot plan for the state says why in a warning, unless none can.
    """
    refusals: list[InputError] = []
    found = False

    def unless_refused(name: str, offers: Callable[[Inquiry], Iterator[Offer]]) -> Iterator[Offer]:
        nonlocal found
        try:
            for offer in offers(inquiry):
                found = True
                yield offer
        except InputError as refusal:
            refusals.append(refusal)
            is_named = name in str(refusal).lower().split()[:1]
            inquiry.warnings.append(f"The protocol {name} was left out. " * (not is_named) + str(refusal))

    later = []
    for protocol in runnable_protocols().values():
        if inquiry.preparation.parties and not protocol.many_parties:
            continue
        yield from unless_refused(protocol.name, protocol.offers)
        later += [(protocol.name, offers) for offers in inquiry.later]
        inquiry.later.clear()
    for name, offers in later:
        yield from unless_refused(name, offers)
    if not found:
        raise refusals[0]


def _preference(offer: Offer) -> tuple[float, ...]:
    """The best bound, then the least cost."""
    assert offer.option.target and offer.option.executions
    return -offer.option.target, offer.option.executions * offer.penalty


def _command(offer: Offer, request: PlanRequest, given: dict[str, Any]) -> str:
    option, usual = offer.option, AnalysisOptions()
    flags = given | dict(offer.arguments) | {"shots": option.shots}
    for side in ("a", "b"):
        if isinstance(sites := flags.get(side), list | tuple) and "…" not in (short := ranges(sites)):
            flags[side] = short
    flags["method"] = None if option.method == usual.method else option.method
    flags["order"] = None if option.order == usual.order else option.order
    flags["confidence"] = None if request.confidence == usual.confidence else request.confidence
    state = os.fspath(request.state) if isinstance(request.state, str | os.PathLike) else "STATE_FILE"
    return shell_command("run", state, flags)
