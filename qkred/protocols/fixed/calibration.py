"""Fixed bases in the calibration study. `settings` is the number of bases, and `shots` the counts in each."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import expm

from qkred.protocols.calibration import CalibrationCase, Study, Trial, case_state, method_options
from qkred.protocols.fixed import simulation
from qkred.protocols.fixed.certificate import certify_counts
from qkred.protocols.fixed.tables.records import LabRecord, lab_data
from qkred.protocols.fixed.tables.target import product_chances
from qkred.records.counts import MubRecord
from qkred.states.bipartite import BipartiteState
from qkred.support.checks import one_of, whole_number
from qkred.support.errors import InputError

_Draw = Callable[[np.random.Generator], LabRecord]

_BASES = ("unbiased bases", "declared bases", "shuffled bases", "uneven bases", "skew bases")
_PROJECTORS = ("tilted bases", "16 projectors", "36 projectors")
_METHODS = ("auto", "matched", "uncertainty", "fitted")
_FAULTS = {"": 0.0, "projectors off by 1°": 1.0}
_LOW_CONFIDENCE = 0.7  # where a test at its limit fails often enough to be seen


def _cases() -> list[CalibrationCase]:
    """States at the ceiling of each test, from 20 counts to 10⁸, and two that should be certified."""
    grid = []

    def add(state: str, k: int, design: str, bases: int, totals: list[int], method: str, share: float) -> None:
        for total in totals:
            case = partial(CalibrationCase, state, k, design, bases, total // bases, trial_share=share)
            grid.append(case(methods=("auto",)))
        grid.append(case(methods=(method,), confidence=_LOW_CONFIDENCE))

    wide, ends = [20, 200, 10**4, 10**8], [200, 10**8]
    add("product:d=2", 1, "unbiased bases", 2, wide, "matched", 0.25)
    add("isotropic:d=2,F=0.5", 1, "unbiased bases", 3, [21, 10**8], "fitted", 0.25)
    add("product:d=2", 1, "skew bases", 2, ends, "matched", 0.15)
    add("max-entangled:d=11,r=7", 7, "declared bases", 2, wide, "matched", 0.5)
    add("max-entangled:d=11,r=7", 7, "uneven bases", 3, ends, "matched", 0.25)
    add("isotropic:d=5,F=0.6", 3, "declared bases", 6, [24, 10**4, 10**8], "matched", 0.25)
    add("max-entangled:d=9,r=4", 4, "shuffled bases", 2, [10**3, 10**8], "matched", 0.25)
    add("product:d=9", 1, "declared bases", 2, ends, "uncertainty", 0.25)
    add("schmidt:0.6,0.3,0.1,d=9", 3, "unbiased bases", 2, [10**4, 10**8], "matched", 0.25)
    add("schmidt:0.4,0.3,0.2,0.1,d=9", 4, "tilted bases", 2, [10**4, 10**8], "matched", 0.15)
    add("max-entangled:d=3,r=2", 2, "unbiased bases", 4, [10**4], "fitted", 0.1)
    add("rotated isotropic:d=2,F=0.5", 1, "16 projectors", 1, [20, 10**3, 10**8], "fitted", 0.2)
    add("rotated product:d=2", 1, "36 projectors", 1, ends, "fitted", 0.15)
    plain = partial(CalibrationCase, methods=("auto",), trial_share=0.1)
    for state, k in (("rotated product:d=2", 1), ("isotropic:d=2,F=0.5", 1), ("bell:noise=0.03", 2)):
        grid.append(plain(state, k, "36 projectors", 1, 10**8, fault="projectors off by 1°"))
    return [*grid, plain("isotropic:d=19,F=0.944", 18, "declared bases", 20, 1000)]


def _simulator(case: CalibrationCase, confidence: float) -> Callable[[np.random.Generator], Trial]:
    state, options = case_state(case.state), method_options(case, confidence, "any")
    whole_number("shots", case.shots, 1)
    one_of("fault", case.fault, _FAULTS if case.design in _PROJECTORS else [""])
    if state.dims[0] != state.dims[1] or (case.design.endswith("projectors") and state.dims != (2, 2)):
        raise InputError(
            f"The state {case.state} does not fit {case.design}. Choose equal dimensions; 2 for projectors."
        )
    if case.design.endswith("bases"):
        d = state.dims[0]
        whole_number("settings", case.settings, 2, min(n for n in range(2, d + 1) if d % n == 0) + 1)
    draw = _in_bases(case, state) if case.design in _BASES else _on_projectors(case, state)

    def trial(rng: np.random.Generator) -> Trial:
        record = draw(rng)
        data = lab_data(record)
        found = [certify_counts(data, record.provenance, each) for each in options]
        could_fail = [case.schmidt_number < data.most and bool(each.tests) for each in found]
        return Trial(data.total, [each.schmidt_number_at_least for each in found], could_fail)

    return trial


def _in_bases(case: CalibrationCase, state: BipartiteState) -> _Draw:
    d, totals = state.dims[0], np.full(case.settings, case.shots)
    bases = simulation.unbiased_bases(d, case.settings)
    if case.design == "skew bases":  # on either side of the standard basis
        hop = np.eye(d, k=1) + np.eye(d, k=-1)
        bases = np.array([expm(1j * angle * hop) for angle in np.linspace(-0.25, 0.25, case.settings)])
    if case.design == "uneven bases":
        totals = np.maximum(1, totals * 2 // 4 ** np.arange(case.settings))
    chances = product_chances(state, bases, bases.conj())

    def draw(rng: np.random.Generator) -> LabRecord:
        counts = simulation.draw_bases(chances, totals, rng)
        if case.design == "declared bases":
            return MubRecord(counts)
        if case.design == "shuffled bases":  # B's side is turned, and its outcomes are listed in any order
            orders = rng.permuted(np.tile(np.arange(d), (case.settings, 1)), axis=1)
            turned = np.take_along_axis(bases.conj(), orders[:, :, None], 1) * np.exp(1j * np.arange(d) ** 2)
            return simulation.bases_record(bases, turned, np.take_along_axis(counts, orders[:, None, :], 2))
        return simulation.bases_record(bases, bases.conj(), counts)

    return draw


def _on_projectors(case: CalibrationCase, state: BipartiteState) -> _Draw:
    if case.design == "tilted bases":
        weights = state.marginal().diagonal().real + 0.01
        tilted = simulation.tilted_kets(weights, case.settings)
        kets, total = simulation.all_pairs(tilted, tilted.conj()), case.settings * case.shots
    else:
        known = simulation.POLARISATIONS
        names = simulation.SIXTEEN if case.design == "16 projectors" else [a + b for a in known for b in known]
        kets, total = (np.array([known[n[0]] for n in names]), np.array([known[n[1]] for n in names])), case.shots
    times = 1.0 + np.arange(len(kets[0])) % 3 * (case.design != "36 projectors")
    return lambda rng: simulation.draw_projectors(state, kets, times, total, rng, _FAULTS[case.fault])


STUDY = Study(_BASES + _PROJECTORS, _METHODS, _cases, _simulator)
