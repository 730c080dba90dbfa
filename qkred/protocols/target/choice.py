"""From a preparation and a backend to the design of a run."""

import numpy as np

from qkred.backends.base import Backend, Task
from qkred.preparation.load import Preparation
from qkred.protocols.chunks import spans
from qkred.protocols.target.criteria import check_criterion
from qkred.protocols.target.dense import design as dense
from qkred.protocols.target.dense.choice import choose_probes
from qkred.protocols.target.dense.probes import ProbeFamily, TargetProbe, pad, principal_part
from qkred.protocols.target.design import Design, Rehearse, TargetSettings
from qkred.protocols.target.outlook import ScoreOutlook, TargetBudget
from qkred.protocols.target.stabilizer import design as stabilizer
from qkred.protocols.target.stabilizer.choice import choose_stabilizers
from qkred.protocols.target.stabilizer.group import StabilizerTarget, circuit_target, vector_target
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
    rehearse = _rehearsal(backend, preparation, rng) if backend and noisy else None
    if (target := circuit_target(preparation)) is None:
        state, dims = principal_part(preparation.state()), (2 ** len(preparation.a), 2 ** len(preparation.b))
        rehearse = rehearse if preparation.num_qubits <= _MOST_REHEARSED_QUBITS else None
        if (target := _as_stabilizer(state, dims)) is None:
            return choose_probes(state, dims, budget, rehearse, rng)
    return choose_stabilizers(target, len(preparation.a), budget, noisy, rehearse, rng)


def _as_stabilizer(state: BipartiteState, dims: tuple[int, int]) -> StabilizerTarget | None:
    """The state's leading eigenvector, if that is a stabilizer state whose fidelity gives as much as any witness."""
    if not (weight := float(np.linalg.norm(state.factor[:, 0]))):
        return None
    probe = TargetProbe(pad(state.factor[:, 0].reshape(state.dims), dims) / weight)
    fidelity = weight**2 + state.noise / len(state.factor)
    if (target := vector_target(probe.amplitudes.ravel(), fidelity)) is None:
        return None
    return target if fidelity / probe.scale.rise > ProbeFamily.of(state, dims).best_bound - 1 + 1e-7 else None


def _rehearsal(backend: Backend, preparation: Preparation, rng: np.random.Generator) -> Rehearse | None:
    if (simulator := backend.rehearsal()) is None:
        return None

    def rehearse(settings: TargetSettings, shots: int) -> Outcomes:
        pieces = spans([len(settings)], simulator.chunk_size(settings, shots))
        tasks = (Task("pilot", settings[i:j], shots, int(rng.integers(2**62)), None, preparation) for _, i, j in pieces)
        return Outcomes.concatenate([simulator.run(task).outcomes for task in tasks])

    return rehearse
