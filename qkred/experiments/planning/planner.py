"""What each protocol would certify for a state, and at what cost, before anything is spent."""

import os
from typing import Any

import numpy as np

from qkred.backends.base import Backend
from qkred.backends.opening.names import open_backend
from qkred.circuits.work import Needs
from qkred.experiments.planning.plan import Plan
from qkred.experiments.requests import PlanRequest
from qkred.inference.options import AnalysisOptions
from qkred.preparation.load import load_preparation
from qkred.preparation.options import StateOptions
from qkred.protocols.planning import Inquiry, Offer
from qkred.protocols.registry import runnable_protocols
from qkred.report.commands import shell_command
from qkred.support.errors import InputError
from qkred.support.options import takes
from qkred.support.progress import progress


@takes(PlanRequest)
def plan(request: PlanRequest) -> Plan:
    """Predict the bound and the cost of every protocol, ensemble and odd order, and recommend one.

    `state` is as for `certify`. A device is only asked for its calibration data.
    """
    preparation = load_preparation(request.state, **StateOptions.values_in(request))
    opened: list[Backend] = []

    def open_for(needs: Needs) -> Backend:
        opened.append(open_backend(request.backend, preparation, needs, noise_model=request.noise_model))
        return opened[-1]

    rng, warnings = np.random.default_rng(request.seed), list(preparation.notices)
    inquiry = Inquiry(
        preparation, open_for, request.target, request.shots, request.order, request.confidence, rng, warnings
    )
    offers = _gather(inquiry)
    usable = [offer for offer in offers if offer.option.is_practical and not offer.option.note]
    best, name = min(usable, key=_preference, default=None), opened[-1].name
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


def _gather(inquiry: Inquiry) -> list[Offer]:
    """The offers of all protocols. One that cannot plan for the state says why in a warning, unless none can."""
    offers: list[Offer] = []
    refusals: list[InputError] = []
    protocols = runnable_protocols().values()
    with progress("Planning", len(protocols)) as advance:
        for protocol in protocols:
            try:
                offers += protocol.offers(inquiry)
            except InputError as refusal:
                refusals.append(refusal)
                inquiry.warnings.append(f"The protocol {protocol.name} was left out. {refusal}")
            advance(1)
    if not offers:
        raise refusals[0]
    return offers


def _preference(offer: Offer) -> tuple[float, ...]:
    """The best bound, then the least cost."""
    assert offer.option.target and offer.option.executions
    return -offer.option.target, offer.option.executions * offer.penalty


def _command(offer: Offer, request: PlanRequest, given: dict[str, Any]) -> str:
    option, usual = offer.option, AnalysisOptions()
    flags = given | dict(offer.arguments) | {"shots": option.shots, "method": option.method}
    flags["order"] = None if option.order == usual.order else option.order
    flags["confidence"] = None if request.confidence == usual.confidence else request.confidence
    state = os.fspath(request.state) if isinstance(request.state, str | os.PathLike) else "STATE_FILE"
    return shell_command("run", state, flags)
