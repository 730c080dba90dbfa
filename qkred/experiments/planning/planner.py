"""What each protocol would certify for a state, and at what cost, before anything is spent."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qkred.backends.base import Backend
from qkred.backends.opening.names import open_backend
from qkred.circuits.cliffords import ENSEMBLES
from qkred.criteria.hankel import hankel_bound
from qkred.criteria.reduction import reduction_bound
from qkred.experiments.planning.plan import Plan, PlanOption
from qkred.inference.options import AnalysisOptions
from qkred.preparation.load import Dims, load_preparation
from qkred.protocols.permutation.planning.cost import predict_permutation
from qkred.protocols.shadows.planning.options import ShadowSetup, priced_permutation
from qkred.protocols.shadows.planning.power import POWER, PowerModel
from qkred.report.commands import shell_command
from qkred.runs.request import DEFAULT_SHOTS, MAX_SHOTS
from qkred.states.cut import Sites
from qkred.support.checks import whole_number
from qkred.support.errors import InputError
from qkred.support.progress import progress

_MOST_QUBITS = 10
_MOST_QUBITS_AT_HIGH_ORDER = 8
_PRACTICAL_EXECUTIONS = 10**8  # about seven hours of a fast device
_GATES_IN_FREDKIN = 7
_NEVER = "can never detect this state"


@dataclass(frozen=True)
class _Wish:
    target: int | None
    shots: int
    orders: range
    confidence: float


def plan(
    state: Any,
    *,
    a: Sites = None,
    b: Sites = None,
    dims: Dims = None,
    backend: Any = "aer",
    target: int | None = None,
    shots: int = DEFAULT_SHOTS,
    order: int = 7,
    confidence: float = 0.99,
    seed: int = 0,
    noise_model: Any = None,
) -> Plan:
    """Predict the bound and the cost of every protocol, ensemble and odd order, and recommend one.

    Args:
        state, a, b, dims, backend, noise_model: As for `certify`. A device is only asked for its calibration data.
        target: The bound to price. Default: the highest that each option reaches.
        shots: For each setting of shadows.
        order: The highest order to consider.
    """
    checked = AnalysisOptions(order=order, confidence=confidence)
    wish = _Wish(
        None if target is None else whole_number("target", target, 2),
        whole_number("shots", shots, 1, MAX_SHOTS),
        range(3, checked.order + 1, 2),
        checked.confidence,
    )
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    preparation = load_preparation(state, a=a, b=b, dims=dims)
    qubits, warnings = len(preparation.a + preparation.b), list(preparation.notices)
    if qubits > _MOST_QUBITS:
        raise InputError(
            f"A plan is limited to {_MOST_QUBITS} qubits in A and B, and this cut has {qubits}. "
            "Use qkred exact for the reachable bound, and qkred run --dry-run for the cost."
        )
    if qubits > _MOST_QUBITS_AT_HIGH_ORDER and order > 3:
        wish = replace(wish, orders=range(3, 4))
        warnings.append(f"Orders above 3 are planned for up to {_MOST_QUBITS_AT_HIGH_ORDER} qubits only.")

    options: list[PlanOption] = []
    with progress("Planning", len(ENSEMBLES) + 1) as advance:
        for ensemble in ENSEMBLES:
            opened = open_backend(backend, preparation, ensemble=ensemble, noise_model=noise_model)
            options += _shadow_options(ShadowSetup(opened, ensemble, rng), wish)
            advance(1)
        opened = open_backend(backend, preparation, protocol="permutation", noise_model=noise_model)
        options += _permutation_options(opened, wish)
    if opened.noisy:
        warnings.append("Shadows are predicted under the backend's noise model. A real device is often noisier.")

    usable = [option for option in options if _is_practical(option) and not option.note]
    best = min(usable, key=_preference, default=None)
    cut = preparation.cut_arguments(a, b, dims)
    backend_name = os.fspath(backend) if isinstance(backend, str | os.PathLike) else opened.name
    command = _command(best, state, cut | {"backend": backend_name}, wish) if best else None
    return Plan(preparation.name, opened.name, wish.confidence, tuple(options), best, command, tuple(warnings))


def _shadow_options(setup: ShadowSetup, wish: _Wish) -> Iterator[PlanOption]:
    preparation, state = setup.backend.preparation, setup.measured_state()
    # A fit to a noisy pilot has errors of its own, which must not promise more than the state holds.
    highest = min(preparation.max_bound, reduction_bound(preparation.state()), reduction_bound(state))
    model = PowerModel(state, setup.ensemble, wish.shots, setup.rng)

    def sized(option: PlanOption) -> PlanOption:
        if option.target is None:
            return option
        need = model.need(option.target, AnalysisOptions(option.order, option.method, wish.confidence))
        if math.isinf(need.settings):
            return replace(option, note="the violation is too small to find in practice")
        settings = _round_up(need.settings)
        option = replace(option, settings=settings, shots=wish.shots, executions=settings * wish.shots)
        return setup.priced(replace(option, extrapolated=need.extrapolated))

    witness = sized(_aimed(PlanOption("shadows", setup.ensemble, "witness", 3, highest), wish))
    while wish.target is None and witness.target and witness.target > 2 and not _is_practical(witness):
        witness = sized(PlanOption("shadows", setup.ensemble, "witness", 3, highest, witness.target - 1))
    yield witness
    for order in wish.orders:
        reachable = min(highest, hankel_bound(state, order))
        yield sized(_aimed(PlanOption("shadows", setup.ensemble, "hankel", order, reachable), wish))


def _permutation_options(backend: Backend, wish: _Wish) -> Iterator[PlanOption]:
    state = backend.preparation.state()
    for order in wish.orders:
        reachable = min(backend.preparation.max_bound, hankel_bound(state, order, "A"))
        option = _aimed(PlanOption("permutation", None, "hankel", order, reachable), wish)
        if option.target:
            cost = predict_permutation(state, option.target - 1, order, power=POWER, confidence=wish.confidence)
            if math.isinf(cost.shots):
                option = replace(option, note="the violation is too small to find in practice")
            else:
                gates = float(_GATES_IN_FREDKIN * cost.fredkin_gates)
                option = priced_permutation(
                    replace(option, shots=_round_up(cost.shots), two_qubit_gates=gates), backend
                )
        yield option


def _aimed(option: PlanOption, wish: _Wish) -> PlanOption:
    if option.reachable == 1:
        return replace(option, note=_NEVER)
    if wish.target and wish.target > option.reachable:
        return replace(option, note=f"can never certify {wish.target}")
    return replace(option, target=wish.target or option.reachable)


def _is_practical(option: PlanOption) -> bool:
    return option.executions is not None and option.executions <= _PRACTICAL_EXECUTIONS


def _preference(option: PlanOption) -> tuple[float, ...]:
    """The best bound, then the least cost. Global Cliffords must be trusted, so they have to be clearly cheaper."""
    assert option.target and option.executions
    return -option.target, option.executions * (2 if option.ensemble == "global" else 1), option.method != "witness"


def _round_up(number: float) -> int:
    """To two significant digits."""
    step = 10 ** max(0, math.floor(math.log10(number)) - 1)
    return math.ceil(number / step) * step


def _command(option: PlanOption, state: Any, given: dict[str, Any], wish: _Wish) -> str:
    flags = dict(given)
    if option.ensemble:
        flags |= {"ensemble": option.ensemble, "settings": option.settings}
    else:
        flags["protocol"] = option.protocol
    flags |= {"shots": option.shots, "method": option.method}
    flags["order"] = None if option.order == 3 else option.order
    flags["confidence"] = None if wish.confidence == 0.99 else wish.confidence
    return shell_command("run", os.fspath(state) if isinstance(state, str | os.PathLike) else "STATE_FILE", flags)
