"""From a preparation and a backend to the design of a run."""

from collections.abc import Mapping

import numpy as np

from qkred.backends.base import Backend, Task
from qkred.preparation.load import Preparation
from qkred.protocols.chunks import spans
from qkred.protocols.outlook import ScoreOutlook, TargetBudget
from qkred.protocols.target.criteria import check_criterion
from qkred.protocols.target.dense import design as dense
from qkred.protocols.target.dense.choice import choose_fidelity, choose_probes
from qkred.protocols.target.dense.probes import ProbeFamily, TargetProbe, pad, principal_part
from qkred.protocols.target.design import Design, Rehearse, TargetSettings
from qkred.protocols.target.parties.choice import choose_for_parties
from qkred.protocols.target.stabilizer import design as stabilizer
from qkred.protocols.target.stabilizer.choice import choose_stabilizers
from qkred.protocols.target.stabilizer.group import StabilizerTarget, circuit_target, vector_target
from qkred.records.heralds import kept_shots
from qkred.records.outcomes import Outcomes
from qkred.states.bipartite import BipartiteState
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError

_MOST_REHEARSED_QUBITS = 8
"""Of a circuit that is not Clifford, whose noisy simulation is slow."""


def check_target(preparation: Preparation, method: str) -> None:
    """Refuse a target that is too wide, and a `method` that no design for it has."""
    check_criterion(method, list(dict.fromkeys(stabilizer.METHODS + dense.METHODS)))
    if (qubits := len(preparation.a + preparation.b)) > MAX_QUBITS and circuit_target(preparation) is None:
        raise InputError(
            f"A and B hold {qubits} qubits. Past {MAX_QUBITS}, the protocol target needs a Clifford circuit, which may "
            "end in any one-qubit gates, and this is none. Use the ensemble pauli, or name fewer qubits with a and b."
        )


def choose_design(
    preparation: Preparation, budget: TargetBudget, backend: Backend | None, rng: np.random.Generator
) -> tuple[Design, list[ScoreOutlook]]:
    """The design, and what its tests are expected to show. Without a `backend` the measurement is taken as ideal."""
    noisy = backend is not None and backend.noisy
    rehearse, cut = rehearsal(backend, preparation, rng) if backend and noisy else None, preparation.cut
    parties = cut.places(cut.a + cut.b) if cut.parties else None
    if (target := circuit_target(preparation)) is None:
        state, dims = principal_part(preparation.heralded_state()), (2 ** len(cut.a), 2 ** len(cut.b))
        rehearse = rehearse if preparation.num_qubits <= _MOST_REHEARSED_QUBITS else None
        if (target := _as_stabilizer(state, dims, bool(parties))) is None:
            if parties:
                return choose_fidelity(state, parties, budget, rehearse, rng)
            return choose_probes(state, dims, budget, rehearse, rng)
    if parties:
        return choose_for_parties(target, parties, budget, noisy, rehearse, rng)
    return choose_stabilizers(target, len(cut.a), budget, noisy, rehearse, rng)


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
        pieces = spans([len(settings)], simulator.chunk_size(settings, shots))
        tasks = (Task("pilot", settings[i:j], shots, int(rng.integers(2**62)), None, preparation) for _, i, j in pieces)
        outcomes = Outcomes.concatenate([simulator.run(task).outcomes for task in tasks])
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
