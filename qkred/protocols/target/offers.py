"""The row of a plan for a known target."""

import math
from collections.abc import Iterator
from dataclasses import replace

from qkred.circuits.work import Needs
from qkred.inference.bounds import bound_from_ebits
from qkred.proof.conclusion import LARGE_BOUND
from qkred.protocols.options import MAX_SETTINGS, SettingOptions
from qkred.protocols.outlook import TargetBudget
from qkred.protocols.planning import PRICED_SETTINGS, TOO_SMALL, Inquiry, Offer, PlanOption, round_up
from qkred.protocols.target.choice import check_target, choose_design

_DEVIATIONS = 1.2816  # nine runs in ten fall short by less
_FEWEST_SETTINGS = 10
"""A bet that doubles with each setting needs seven for 99%, and some more for its hedging."""


def target_offers(inquiry: Inquiry) -> Iterator[Offer]:
    """One row. The neighbours of a large bound cost ever more, so there it prices what the usual budget gives."""
    preparation, usual = inquiry.preparation, SettingOptions().settings
    check_target(preparation, "auto")
    backend = inquiry.open(Needs())
    # The design for the most settings aims as high as any.
    is_large = preparation.max_bound > LARGE_BOUND
    budget = TargetBudget(usual if is_large else MAX_SETTINGS // 10, inquiry.shots, 1 - inquiry.confidence)
    aim = inquiry.target if not is_large and inquiry.target else None
    design, outlooks = choose_design(preparation, replace(budget, until=aim), backend, inquiry.rng)

    def bound(settings: float) -> int:
        ebits = max((outlook.ebits(settings, budget, _DEVIATIONS) for outlook in outlooks), default=0.0)
        return bound_from_ebits(ebits, min([preparation.max_bound, *(2 ** len(x) for x in preparation.parties)]))

    option = inquiry.aimed(PlanOption("target", None, "auto", 3, bound(math.inf), test="local settings"))
    if option.target and inquiry.target is None:
        option = replace(option, target=max(2, bound(budget.settings)))
    if option.target:
        need = min(outlook.need(option.target, budget, _DEVIATIONS) for outlook in outlooks)
        if need > MAX_SETTINGS:
            option = replace(option, note=TOO_SMALL)
        else:
            settings = round_up(max(need / 1.01, _FEWEST_SETTINGS))
            option = replace(option, settings=settings, shots=inquiry.shots, executions=settings * inquiry.shots)
            option = inquiry.priced(option, backend, design.draw(PRICED_SETTINGS, inquiry.rng))
            option = replace(option, two_qubit_gates=option.two_qubit_gates or 0.0)
    if backend.noisy:
        model = "under the backend's noise model" if backend.rehearsal() else "from a guess of the backend's noise"
        inquiry.warnings.append(f"The protocol target is predicted {model}. A real device is often noisier.")
    yield Offer(option, {"protocol": "target", "settings": option.settings})
