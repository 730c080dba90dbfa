"""From a preparation and a backend to the design of a run."""

from collections.abc import Mapping

import numpy as np

from qkred.backends.base import Backend
from qkred.preparation.load import Preparation
from qkred.proof.covering import EXACT_QUBITS
from qkred.protocols.outlook import ScoreOutlook, TargetBudget, is_clearly_better
from qkred.protocols.planning import pilot_outcomes
from qkred.protocols.target.criteria import check_criterion
from qkred.protocols.target.dense import design as dense
from qkred.protocols.target.dense.choice import choose_fidelity, choose_probes
from qkred.protocols.target.dense.probes import ProbeFamily, TargetProbe, pad, principal_part
from qkred.protocols.target.design import Design, Rehearse, TargetSettings
from qkred.protocols.target.parties.choice import choose_for_parties
from qkred.protocols.target.stabilizer import design as stabilizer
from qkred.protocols.target.stabilizer.choice import choose_stabilizers
from qkred.protocols.target.stabilizer.group import StabilizerTarget, circuit_target, rounded_target, vector_target
from qkred.records.heralds import kept_shots
from qkred.records.outcomes import Outcomes
from qkred.states.bipartite import BipartiteState
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError

_TRIAL_SHOTS = 1000  # enough for a herald to come
_MOST_REHEARSED_QUBITS = 8
"""Of a circuit that is not Clifford, whose noisy simulation is slow."""


def has_design(preparation: Preparation) -> bool:
    """Whether the target is narrow, or else Clifford or nearly so."""
    target = preparation.target
    return len(target.a + target.b) <= MAX_QUBITS or bool(circuit_target(target) or rounded_target(target))


def check_target(preparation: Preparation, method: str) -> None:
    """Refuse a target that is too wide, and a `method` that no design for it has."""
    check_criterion(method, list(dict.fromkeys(stabilizer.METHODS + dense.METHODS)))
    if not has_design(preparation):
        raise InputError(
            f"The target has {len(preparation.a + preparation.b)} qubits and is far from any Clifford circuit. Past "
            f"{MAX_QUBITS} qubits it is then tested on pauli shadows, which serve one cut and no herald. Name a cut "
            "with a and b, or fewer qubits."
        )


def choose_design(
    preparation: Preparation,
    budget: TargetBudget,
    backend: Backend | None,
    rng: np.random.Generator,
    may_approximate: bool = True,
) -> tuple[Design, list[ScoreOutlook]]:
    """The design, and what its tests are expected to show. Without a `backend` the measurement is taken as ideal.

    If it `may_approximate`, an asymptotic test is among them where that promises clearly more.
    """
    noisy = backend is not None and backend.noisy
    rehearse, cut = rehearsal(backend, preparation, rng) if backend and noisy else None, preparation.cut
    aim, parties = preparation.target, cut.places(cut.a + cut.b) if cut.parties else None

    def by_stabilizers(target: StabilizerTarget, rehearse: Rehearse | None) -> tuple[Design, list[ScoreOutlook]]:
        if parties:
            return choose_for_parties(target, parties, budget, noisy, rehearse, rng)
        return choose_stabilizers(target, len(cut.a), budget, noisy, rehearse, rng)

    if target := circuit_target(aim):
        # A circuit that is only near its target may be too entangled to simulate.
        return by_stabilizers(target, rehearse if aim is preparation or _can(rehearse, aim) else None)
    if len(aim.a + aim.b) > MAX_QUBITS:
        target = rounded_target(aim)
        assert target is not None
        return by_stabilizers(target, rehearse if _can(rehearse, aim) else None)
    state, dims = principal_part(aim.heralded_state()), (2 ** len(cut.a), 2 ** len(cut.b))
    rehearse = rehearse if preparation.num_qubits <= _MOST_REHEARSED_QUBITS else None
    if target := _as_stabilizer(state, dims, bool(parties)):
        return by_stabilizers(target, rehearse)
    if parties:
        return choose_fidelity(state, parties, budget, rehearse, rng)
    best: tuple[Design, list[ScoreOutlook]] = choose_probes(state, dims, budget, rehearse, rng, may_approximate)
    if budget.method == "auto" and (target := rounded_target(aim)):
        rival = by_stabilizers(target, rehearse)
        # On more than a few qubits stabilizers win a tie, since they also bear more noise.
        is_few = len(aim.a + aim.b) <= EXACT_QUBITS
        if is_clearly_better(rival[1], best[1], budget) or not (is_few or is_clearly_better(best[1], rival[1], budget)):
            return rival
    return best


def _can(rehearse: Rehearse | None, preparation: Preparation) -> bool:
    """Whether the backend's noise can be simulated on this circuit."""
    if rehearse is None:
        return False
    sites = len(preparation.cut.a + preparation.cut.b)
    try:
        rehearse(TargetSettings.signed(np.full((1, sites), 2), None, np.random.default_rng(0)), _TRIAL_SHOTS)
    except InputError:
        return False
    return True


def _as_stabilizer(state: BipartiteState, dims: tuple[int, int], always: bool) -> StabilizerTarget | None:
    """The state's leading eigenvector, if that is a stabilizer state whose fidelity gives as much as any witness."""
    if not (weight := float(np.linalg.norm(state.factor[:, 0]))):
        return None
    probe = TargetProbe(pad(state.factor[:, 0].reshape(state.dims), dims) / weight)
    fidelity = weight**2 + state.noise / len(state.factor)
    if (target := vector_target(probe.amplitudes.ravel(), fidelity)) is None or always:
        return target
    return target if fidelity / probe.scale.rise > ProbeFamily.of(state, dims).best_bound - 1 + 1e-7 else None


def rehearsal(backend: Backend, preparation: Preparation, rng: np.random.Generator) -> Rehearse | None:
    """Simulates settings under the backend's noise, if it has a model of that. Only heralded shots are kept."""
    if (simulator := backend.rehearsal()) is None:
        return None

    def rehearse(settings: TargetSettings, shots: int) -> Outcomes:
        settings = settings.with_flags(len(preparation.herald))
        outcomes = Outcomes.concatenate(list(pilot_outcomes(simulator, preparation, settings, shots, rng)))
        if not (kept := heralded_rows(outcomes, settings.bits, preparation.herald)).counts.any():
            raise InputError("A short simulation never gave the herald. Check its values, or use fewer flags.")
        return kept

    return rehearse


def heralded_rows(outcomes: Outcomes, bits: int, herald: Mapping[int, int]) -> Outcomes:
    """Without the flags, which are the last of the `bits`, and without the shots in which they had other values."""
    sites = bits - len(herald)
    return (
        kept_shots(outcomes, (2,) * bits, dict(enumerate(herald.values(), sites)), range(sites)) if herald else outcomes
    )
