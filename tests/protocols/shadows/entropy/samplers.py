"""Wide states and samplers that share no code with qkred's backends."""

from functools import reduce

import numpy as np
import stim
from scipy.linalg import expm
from scipy.stats import unitary_group

from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.records.settings import PauliSettings, UnitarySettings
from qkred.records.shadow import ShadowRecord

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
HADAMARD = (X + Z) / 2**0.5
TO_BASIS = np.array([HADAMARD, HADAMARD @ np.diag([1, -1j]), np.eye(2)])
RUNG, TILT, LEG, TURN = 1.0, 0.6, 0.4, 0.3


def ladder_qasm(rungs, joined=True):
    """Rung j is the qubits 2j and 2j + 1, so the legs are the even and the odd qubits."""
    lines = ['OPENQASM 2.0;\ninclude "qelib1.inc";', f"qreg q[{2 * rungs}];", "h q;"]
    lines += [f"rzz({RUNG}) q[{2 * j}], q[{2 * j + 1}];" for j in range(rungs) if joined]
    lines += [f"rx({TILT}) q;", *(f"rzz({LEG}) q[{j}], q[{j + 2}];" for j in range(2 * rungs - 2)), f"ry({TURN}) q;"]
    return "\n".join(lines) + "\n"


def ladder_tensors(rungs, joined=True):
    """The same state as one (left, 4, right) tensor a rung, with each right part an isometry."""
    rung = expm(-0.5j * RUNG * joined * np.kron(Z, Z)) @ np.full(4, 0.5)
    rung = np.kron(*[expm(-0.5j * TILT * X)] * 2) @ rung
    spins = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    phases = np.exp(-0.5j * LEG * spins @ spins.T)
    tensor = np.einsum("ps,ls,s->lps", np.kron(*[expm(-0.5j * TURN * Y)] * 2), np.vstack([phases, np.ones(4)]), rung)
    tensors = [tensor[4:], *[tensor[:4]] * (rungs - 1)]
    tensors[-1] = tensors[-1].sum(axis=2, keepdims=True)
    for j in range(rungs - 1, 0, -1):
        q, r = np.linalg.qr(tensors[j].reshape(4, -1).T)
        tensors[j], tensors[j - 1] = q.T.reshape(4, 4, -1), tensors[j - 1] @ r.T
    return tensors


def draw(ensemble, settings, qubits, rng):
    """Settings, and their unitaries with shape (qubits, settings, 2, 2)."""
    if ensemble == "pauli":
        bases = rng.integers(3, size=(settings, qubits), dtype=np.uint8)
        return PauliSettings(bases), TO_BASIS[bases.T]
    unitaries = unitary_group.rvs(2, size=qubits * settings, random_state=rng).reshape(qubits, settings, 2, 2)
    return UnitarySettings(tuple(unitaries)), unitaries


def as_record(settings, bits, drawn=True, **details):
    return ShadowRecord(settings, Outcomes.from_bits(bits), provenance=Provenance(drawn, details=details))


def sample_chain(tensors, ensemble, settings, shots, seed, flip=0.0):
    """Settings and bits (settings, shots, qubits) of a matrix-product state of pairs of qubits."""
    rng = np.random.default_rng(seed)
    drawn, unitaries = draw(ensemble, settings, 2 * len(tensors), rng)
    left, bits = np.ones((settings, shots, 1), dtype=complex), []
    for j, tensor in enumerate(tensors):
        turned = np.einsum("sab,scd,lbdr->slacr", *unitaries[2 * j : 2 * j + 2], tensor.reshape(len(tensor), 2, 2, -1))
        branches = (left @ turned.reshape(settings, len(tensor), -1)).reshape(settings, shots, 4, -1)
        ends = np.einsum("...r,...r", branches.view(float), branches.view(float)).cumsum(axis=2)
        seen = (ends < rng.random((settings, shots, 1)) * ends[..., -1:]).sum(axis=2)
        left = np.take_along_axis(branches, seen[..., None, None], axis=2)[:, :, 0] / np.sqrt(ends[..., -1:])
        bits += [seen >> 1, seen & 1]
    bits = np.stack(bits, axis=-1).astype(np.uint8)
    return drawn, bits ^ (rng.random(bits.shape) < flip) if flip else bits


def ladder(rungs, settings, shots, seed, ensemble="pauli", joined=True, drawn=True, flip=0.0):
    return as_record(*sample_chain(ladder_tensors(rungs, joined), ensemble, settings, shots, seed, flip), drawn)


def legs(rungs):
    return {"a": range(0, 2 * rungs, 2), "b": range(1, 2 * rungs, 2)}


def sample_stim(text, qubits, settings, shots, seed):
    """Pauli settings and bits of a stim circuit."""
    rng = np.random.default_rng(seed)
    bases, bits = rng.integers(3, size=(settings, qubits), dtype=np.uint8), []
    for row in bases:
        readout = "\n".join(f"M{'XYZ'[basis]} {qubit}" for qubit, basis in enumerate(row))
        bits.append(stim.Circuit(f"{text}\n{readout}").compile_sampler(seed=int(rng.integers(2**62))).sample(shots))
    return PauliSettings(bases), np.array(bits, dtype=np.uint8)


def sample_dense(rho, ensemble, settings, shots, seed):
    """Settings and bits of a small density matrix."""
    rng, n = np.random.default_rng(seed), len(rho).bit_length() - 1
    drawn, unitaries = draw(ensemble, settings, n, rng)
    turns = (reduce(np.kron, unitaries[:, row]) for row in range(settings))
    seen = np.array([rng.choice(2**n, shots, p=((u @ rho) * u.conj()).sum(axis=1).real.clip(0)) for u in turns])
    return drawn, (seen[..., None] >> np.arange(n)[::-1] & 1).astype(np.uint8)
