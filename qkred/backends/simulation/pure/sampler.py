"""Local settings on a pure state: a state vector or a matrix-product state, whichever is predicted to be quicker."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from qkred.backends.simulation.channels import Channels
from qkred.backends.simulation.clifford import TWIRL_NOTICE, pooled
from qkred.backends.simulation.fusion import Unsupported
from qkred.backends.simulation.pure.chain import Chain
from qkred.backends.simulation.pure.program import PureCircuit, PureState
from qkred.backends.simulation.pure.vector import Amplitudes
from qkred.backends.simulation.readings import Observables
from qkred.preparation.simulation import MAX_SIMULATED_QUBITS
from qkred.records.outcomes import Outcomes
from qkred.support.checks import MAX_QUBITS
from qkred.support.progress import progress

_ERRORS_NOTICE = f"{TWIRL_NOTICE} The shots of one setting share one draw of the preparation's errors."
_MEASUREMENTS_NOTICE = (
    "The circuit is too wide to average over its own measurements exactly, so the shots of one setting share one draw "
    "of their outcomes."
)
_USUAL_SETTINGS, _USUAL_SHOTS = 1000, 100  # the run for which the two methods are compared
_LONGEST_BUILD, _LONGEST_TRAJECTORY = 20.0, 1.0  # seconds for one matrix-product state
_TRIAL_SHARE = 0.1  # of the state vector's time for a run, which may go to trying a matrix-product state
_CHUNK_SECONDS = 5.0
_BITS_AT_ONCE = 1 << 24


class PureSampler:
    """For the qubits `wires` of a circuit. Raises `Unsupported` if its state does not fit.

    A circuit without errors and measurements is simulated once. Any other gets a new trajectory for each setting.
    """

    def __init__(self, circuit: QuantumCircuit, wires: tuple[int, ...], noise: Channels | None) -> None:
        self._program = program = PureCircuit(circuit, noise)
        if program.is_dynamic and program.width <= MAX_QUBITS:
            raise Unsupported("its measurements are better simulated shot by shot")
        self._wires, self._is_random = list(wires), program.is_noisy or program.is_dynamic
        self.notices = (_ERRORS_NOTICE,) * program.is_noisy + (_MEASUREMENTS_NOTICE,) * program.is_dynamic
        self._blank: Callable[[], PureState] = partial(Amplitudes, program.width)
        self._state: PureState | None = None
        self._build_seconds = Amplitudes.seconds_to_build(program.width, len(program.pairs))
        self._measure_seconds: Callable[[int], float] = partial(Amplitudes.seconds_to_measure, program.width)
        self._try_chain()

    def seconds(self, settings: int, shots: int) -> float:
        """About how long so many settings take."""
        builds = settings if self._is_random else 1
        return builds * (self._build_seconds + 3e-6 * len(self._program)) + settings * self._measure_seconds(shots)

    def chunk_size(self, shots: int) -> int:
        """A few seconds of work."""
        return int(np.clip(_CHUNK_SECONDS // (self.seconds(2, shots) - self.seconds(1, shots)), 1, 4096))

    def sample(self, readings: Observables, shots: int, rng: np.random.Generator) -> Outcomes:
        """Draw the outcomes."""
        parts, step = [], 1 if self._is_random else max(1, _BITS_AT_ONCE // self._program.width // shots)
        with progress("Simulating", len(readings)) as advance:
            for start in range(0, len(readings), step):
                parts.append(self._draw(readings[start : start + step], shots, rng))
                advance(step)
        return Outcomes.concatenate(parts)

    def _draw(self, readings: Observables, shots: int, rng: np.random.Generator) -> Outcomes:
        if self._state is None or self._is_random:
            self._state = self._program.play(self._blank(), rng)
        most, axes = _BITS_AT_ONCE // self._program.width, np.tile([0.0, 0, 1], (len(readings), self._program.width, 1))
        axes[:, self._wires] = directions = readings.directions()
        draws = (self._state.measure(axes, min(most, shots - done), rng) for done in range(0, shots, most))
        read = (readings.misread(bits.take(self._wires, axis=2), directions, rng) for bits in draws)
        return pooled(list(map(Outcomes.from_bits, read)))

    def _try_chain(self) -> None:
        """Only building a matrix-product state shows its cost. That is given up once it cannot be the quicker."""
        program, fits = self._program, self._program.width <= MAX_SIMULATED_QUBITS
        rival = self.seconds(_USUAL_SETTINGS, _USUAL_SHOTS) if fits else math.inf
        if fits:
            allowed = rival / _USUAL_SETTINGS if self._is_random else self._build_seconds + _TRIAL_SHARE * rival
        else:
            allowed = _LONGEST_TRAJECTORY if self._is_random else _LONGEST_BUILD
        try:
            chain = program.play(Chain(program.order, allowed), np.random.default_rng(0), errors=False)
        except Unsupported:
            if fits:
                return
            raise
        builds = _USUAL_SETTINGS if self._is_random else 1
        if builds * chain.seconds + _USUAL_SETTINGS * chain.seconds_to_measure(_USUAL_SHOTS) < rival:
            self._blank, self._state = partial(Chain, program.order), chain
            self._build_seconds, self._measure_seconds = chain.seconds, chain.seconds_to_measure
