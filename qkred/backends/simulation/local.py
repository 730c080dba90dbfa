"""Local settings at any width: choose the simulator that suits the circuit and the axes."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from qiskit import QuantumCircuit

from qkred.backends.simulation.channels import Channels
from qkred.backends.simulation.clifford import CliffordSampler
from qkred.backends.simulation.dense import MOST_DENSE_QUBITS, noisy_state
from qkred.backends.simulation.exact import ExactSampler, FactorSampler
from qkred.backends.simulation.fusion import Unsupported
from qkred.backends.simulation.pieces import PieceSampler
from qkred.backends.simulation.pure.sampler import PureSampler
from qkred.backends.simulation.readings import NoisySweep, Observables
from qkred.circuits.local import LocalSettings
from qkred.preparation.load import Preparation
from qkred.preparation.simulation import MAX_SIMULATED_QUBITS
from qkred.preparation.stabilizer import clifford_form
from qkred.records.outcomes import Outcomes
from qkred.states.paulis import pauli_traces
from qkred.support.errors import InputError

_QUICK_STATE_QUBITS = 16
_LOW_RANK = 16
_MOST_BITS_A_SETTING = 10**9


class LocalSampler(Protocol):
    """One way to draw outcomes. `notices` say what it approximates."""

    notices: tuple[str, ...]

    def seconds(self, settings: int, shots: int) -> float:
        """About how long so many settings take."""

    def chunk_size(self, shots: int) -> int:
        """How many settings to take at once."""

    def sample(self, readings: Observables, shots: int, rng: np.random.Generator) -> Outcomes:
        """Draw the outcomes."""


class TooLarge(InputError):
    """No simulator here can take the circuit."""


class LocalSimulator:
    """Measures `wires` after a circuit. Under `noise`, `sweep` holds the gates and readout of the measurement.

    Attributes:
        notices: What the samplers chosen so far approximate.
    """

    def __init__(
        self,
        circuit: Callable[[], QuantumCircuit],
        wires: tuple[int, ...],
        noise: Channels | None = None,
        sweep: QuantumCircuit | None = None,
    ) -> None:
        self._circuit, self._wires, self._noise, self._sweep = circuit, wires, noise, sweep
        self.notices: set[str] = set()

    @property
    def is_small(self) -> bool:
        """Whether the exact state of the measured qubits can be computed."""
        return self._exact is not None

    def chunk_size(self, settings: LocalSettings, shots: int) -> int:
        """How many settings to take at once."""
        sampler = self.sampler(settings)
        if not isinstance(sampler, ExactSampler) and shots * settings.bits > _MOST_BITS_A_SETTING:
            raise InputError(
                "Each shot of so wide a circuit is drawn by itself, which allows "
                f"{_MOST_BITS_A_SETTING // settings.bits:,} shots a setting. Use more settings with fewer shots."
            )
        return sampler.chunk_size(shots)

    def sampler(self, settings: LocalSettings) -> LocalSampler:
        """The exact state if it is small, else stim, else exact pieces, else a pure state; or else `TooLarge`."""
        sampler = self._choose(settings) or self._pieces or self._pure
        if isinstance(sampler, Unsupported):
            clifford = (
                "It is Clifford, but not all the measurements are Pauli" if self._clifford else "It is not Clifford"
            )
            raise TooLarge(
                f"This circuit cannot be simulated: it is too wide for its exact state. {clifford}, and "
                f"{str(sampler) or 'its noise is not supported'}. Use a Clifford circuit with Pauli measurements, a "
                "shallower or narrower circuit, or a real device."
            )
        self.notices.update(sampler.notices)
        return sampler

    def unless_aer(self, settings: LocalSettings, width: int) -> Self | None:
        """Itself, or None if only Aer can run these settings, on a circuit of `width` qubits."""
        try:
            self.sampler(settings)
        except TooLarge:
            if width > MAX_SIMULATED_QUBITS:
                raise
            return None
        return self

    def seconds(self, settings: LocalSettings, shots: int) -> float:
        """About how long the settings take, here or else shot by shot on Aer."""
        try:
            return self.sampler(settings).seconds(len(settings), shots)
        except TooLarge:
            circuit = self._circuit()
            return len(settings) * shots * len(circuit) * (2e-7 + 2**circuit.num_qubits * 1e-9)

    def sample(self, settings: LocalSettings, shots: int, seed: int) -> Outcomes:
        """Draw the outcomes."""
        sampler, rng = self.sampler(settings), np.random.default_rng(seed)
        readings = Observables.perfect if self._noise is None else self._noisy_sweep.readings
        step = max(1, 2**18 // settings.bits)
        parts = (settings[start : start + step] for start in range(0, len(settings), step))
        try:
            return Outcomes.concatenate([sampler.sample(readings(part), shots, rng) for part in parts])
        except Unsupported as error:
            raise TooLarge(f"This circuit cannot be simulated with its noise: {error}. Use a shallower one.") from None

    def _choose(self, settings: LocalSettings) -> LocalSampler | None:
        return self._exact or self._stim(settings)

    def _stim(self, settings: LocalSettings) -> LocalSampler | None:
        return self._clifford if self._clifford and self._clifford.takes(settings) else None

    @cached_property
    def _exact(self) -> LocalSampler | None:
        try:
            return ExactSampler(noisy_state(self._circuit(), self._noise or Channels(), self._wires))
        except Unsupported:
            return None

    @cached_property
    def _clifford(self) -> CliffordSampler | None:
        try:
            form = clifford_form(self._circuit(), self._noise)
        except Unsupported:
            return None
        return None if form is None else CliffordSampler(form, self._wires, self._noise is not None)

    @cached_property
    def _pieces(self) -> LocalSampler | None:
        try:
            return PieceSampler(self._circuit(), self._wires, self._noise or Channels())
        except Unsupported:
            return None

    @cached_property
    def _pure(self) -> LocalSampler | Unsupported:
        try:
            return PureSampler(self._circuit(), self._wires, self._noise)
        except Unsupported as error:
            return error.with_traceback(None)

    @cached_property
    def _noisy_sweep(self) -> NoisySweep:
        assert self._sweep is not None and self._noise is not None
        return NoisySweep(self._sweep, self._wires, self._noise)


class NoiselessSimulator(LocalSimulator):
    """For the first `bits` sites of a preparation, which need not be a circuit."""

    def __init__(self, preparation: Preparation, bits: int) -> None:
        super().__init__(lambda: preparation.circuit, (preparation.a + preparation.b)[:bits])
        self._preparation = preparation

    def _choose(self, settings: LocalSettings) -> LocalSampler | None:
        if self._preparation.is_circuit and self._preparation.num_qubits > _QUICK_STATE_QUBITS:
            return self._stim(settings) or self._exact
        return super()._choose(settings)

    @cached_property
    def _exact(self) -> LocalSampler | None:
        preparation, size = self._preparation, 2 ** len(self._wires)
        if preparation.is_circuit and len(preparation.a + preparation.b) > MOST_DENSE_QUBITS:
            return None
        try:
            state = preparation.padded_state()
        except InputError:
            if not preparation.is_circuit:
                raise
            return None
        factor = state.factor.reshape(size, -1)
        if size > 256 and factor.shape[1] <= _LOW_RANK:
            return FactorSampler(factor, state.noise)
        rho = state.density_matrix() if size == len(state.factor) else state.marginal()
        return ExactSampler(pauli_traces(rho).reshape([4] * len(self._wires)))
