"""Pauli settings on a noisy Clifford circuit of any width.

A shot is one noiseless reference outcome of its setting, flipped by the shot's Pauli frame. stim draws the frames of
the preparation for many shots at once. They include a random stabilizer, which spreads the shots over all outcomes.
"""

import numpy as np
import stim

from qkred.backends.simulation.readings import Observables
from qkred.circuits.local import LocalSettings
from qkred.preparation.stabilizer import CliffordForm
from qkred.records.outcomes import Outcomes

TWIRL_NOTICE = (
    "The circuit is too wide for an exact noisy simulation, so its noise was approximated by Pauli noise: the error "
    "of each gate and delay was replaced by its Pauli twirl."
)
_BITS_AT_ONCE = 1 << 22
_BITS_A_CHUNK = 1 << 27
_OFF_AXIS = 1e-5


class CliffordSampler:
    """For the qubits `wires` of a Clifford form."""

    def __init__(self, form: CliffordForm, wires: tuple[int, ...], noisy: bool) -> None:
        self.notices: tuple[str, ...] = (TWIRL_NOTICE,) if noisy else ()
        self._circuit, self._wires = form.circuit, np.array(wires)
        self._rotations = form.rotations[self._wires]
        self._reference = stim.TableauSimulator(seed=0)
        self._reference.do(form.circuit.without_noise())

    def takes(self, settings: LocalSettings) -> bool:
        """Whether each axis, turned back through its qubit's ending, is a Pauli axis."""
        pauli = np.sort(np.abs(settings.menu @ self._rotations), axis=2)[..., 1] < _OFF_AXIS
        return bool(pauli[np.arange(settings.bits), settings.choices].all())

    def seconds(self, settings: int, shots: int) -> float:
        """About how long so many settings take."""
        return settings * len(self._wires) * (shots * 2e-8 + len(self._wires) * 1e-8)

    def chunk_size(self, shots: int) -> int:
        """A few seconds of work."""
        return int(np.clip(_BITS_A_CHUNK // (max(shots, 100) * len(self._wires)), 1, 4096))

    def sample(self, readings: Observables, shots: int, rng: np.random.Generator) -> Outcomes:
        """Draw the outcomes."""
        most = max(1, _BITS_AT_ONCE // self._circuit.num_qubits)
        turned = (readings.axes.swapaxes(0, 1) @ self._rotations).swapaxes(0, 1)
        bases = np.abs(turned).argmax(axis=2)
        references = self._references(bases) ^ (turned.sum(axis=2) < 0)
        parts = []
        for start in range(0, len(readings), step := max(1, most // shots)):
            rows = slice(start, start + step)
            pieces = []
            for done in range(0, shots, most):
                bits = self._flips(bases[rows], min(most, shots - done), rng) ^ references[rows, None]
                pieces.append(Outcomes.from_bits(readings[rows].misread(bits, readings.axes[rows], rng)))
            parts.append(pooled(pieces))
        return Outcomes.concatenate(parts)

    def _references(self, bases: np.ndarray) -> np.ndarray:
        """One possible outcome of each setting."""
        known: dict[bytes, list[bool]] = {}
        wires = self._wires.tolist()
        for row in bases:
            if (key := row.tobytes()) not in known:
                simulator = self._reference.copy(seed=0)
                simulator.h(*self._wires[row == 0].tolist())
                simulator.h_yz(*self._wires[row == 1].tolist())
                known[key] = simulator.measure_many(*wires)
        return np.array([known[row.tobytes()] for row in bases], dtype=np.uint8)

    def _flips(self, bases: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Whether each shot's frame anticommutes with each site's Pauli, with shape (settings, shots, n)."""
        count = len(bases) * shots
        simulator = stim.FlipSimulator(
            batch_size=count, num_qubits=self._circuit.num_qubits, seed=int(rng.integers(2**63))
        )
        simulator.do(self._circuit)
        packed = simulator.to_numpy(bit_packed=True, transpose=True, output_xs=True, output_zs=True)[:2]
        x, z = (
            np.unpackbits(part, axis=1, bitorder="little").take(self._wires, axis=1).reshape(len(bases), shots, -1)
            for part in packed
        )
        return x & (bases != 0)[:, None] ^ z & (bases != 2)[:, None]


def pooled(parts: list[Outcomes]) -> Outcomes:
    """The shots of several draws of the same settings."""
    if len(parts) == 1:
        return parts[0]
    joined = Outcomes.concatenate(parts)
    return Outcomes.from_entries(joined.rows % len(parts[0]), joined.values, joined.counts, len(parts[0]))
