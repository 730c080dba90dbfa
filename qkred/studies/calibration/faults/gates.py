"""Clifford settings whose every CZ is followed by exp(−iθ ZZ/2).

A Pauli twirl commutes or anticommutes with ZZ equally often, so all it does to this error is to give θ a random sign
for each gate of each setting.
"""

import numpy as np

from qkred.circuits.cliffords import sample_settings
from qkred.circuits.ensembles import ensemble_blocks
from qkred.circuits.graph_form import graph_form
from qkred.proof.algebra import on_each_site
from qkred.records.numerals import unpack_digits
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.records.settings import CliffordSettings
from qkred.records.shadow import ShadowRecord
from qkred.states.bipartite import BipartiteState, qubits_for
from qkred.states.operators import born_probabilities
from qkred.states.paulis import HADAMARD

_BEFORE = np.array([np.eye(2), np.diag([1, -1j]), HADAMARD])
_AFTER = np.array([HADAMARD, HADAMARD[::-1]])


def coherent_chances(state: BipartiteState, settings: CliffordSettings, angles: np.ndarray) -> np.ndarray:
    """Each setting's distribution of outcomes. `angles[setting, i, j]` is θ for the CZ on qubits i < j."""
    form, n = graph_form(settings), settings.bits
    bits = unpack_digits(np.arange(2**n), (2,) * n).astype(float)
    edges = np.triu(form.adjacency()).astype(float)
    both, parity = (np.einsum("bi,bj->ijb", each, each).reshape(n * n, -1) for each in (bits, 1 - 2 * bits))
    phases = np.pi * edges.reshape(-1, n * n) @ both - (edges * angles).reshape(-1, n * n) @ parity / 2
    turned = on_each_site(state.factor.reshape(1, -1), _BEFORE[form.bases.T]).reshape(len(settings), -1, 2**n)
    factors = (turned * np.exp(1j * phases)[:, None]).swapaxes(1, 2)
    return born_probabilities(factors, _AFTER[form.flips.T.astype(int)], state.noise)


def coherent_run(
    state: BipartiteState, ensemble: str, count: int, shots: int, rng: np.random.Generator, angle: float, twirled: bool
) -> ShadowRecord:
    """A run on a device with this error, with or without the twirl."""
    n_a, n_b = map(qubits_for, state.dims)
    settings, n = sample_settings(ensemble_blocks(ensemble, n_a, n_b), count, rng), n_a + n_b
    chances = coherent_chances(state, settings, angle * rng.choice([-1, 1] if twirled else [1], (count, n, n)))
    outcomes = Outcomes.from_dense(rng.multinomial(shots, chances / chances.sum(axis=1, keepdims=True)))
    joined = settings.blocks if twirled else None
    provenance = Provenance(True, details={"backend": "a simulated device"}, twirled=twirled, joined=joined)
    return ShadowRecord(settings, outcomes, a=tuple(range(n_a)), provenance=provenance)
