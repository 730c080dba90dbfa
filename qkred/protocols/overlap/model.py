"""A pure state near the target, in the forms from which witnesses are made. It may be wrong, which costs only power."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from qkred.backends.simulation.fusion import Unsupported
from qkred.backends.simulation.pure.chain import LONGEST_BUILD, Chain
from qkred.backends.simulation.pure.vector import QUICK_QUBITS, Amplitudes
from qkred.preparation.load import Preparation
from qkred.proof.ceilings.overlap import MOST_QUBITS
from qkred.support.checks import MAX_QUBITS

if TYPE_CHECKING:
    from qkred.backends.simulation.pure.program import PureCircuit

_BOND = 32  # ten kept qubits cannot show a higher Schmidt number
_NEARLY_WHOLE = 0.99  # the fidelity from which a truncated chain is taken for the state
_POWER_STEPS = 30


class TargetModel:
    """The state of some measured qubits, which are numbered by their places in `labels`.

    Attributes:
        weight: The part of a mixed target that this state makes up, where that is known.
    """

    def __init__(self, labels: Sequence[int], program: "PureCircuit | None" = None, wires: Sequence[int] = ()) -> None:
        self.labels, self._program, self._wires, self.weight = tuple(labels), program, list(wires), 1.0

    @classmethod
    def of(cls, target: Preparation, labels: Sequence[int]) -> Self | None:
        """None if the target's circuit cannot be followed."""
        from qkred.backends.simulation.pure.program import PureCircuit  # an analysis without a target needs no Qiskit

        sites, wires = target.a + target.b, [target.labels.index(label) for label in labels]
        is_small = len(sites) <= MAX_QUBITS and target.num_qubits <= QUICK_QUBITS
        with suppress(Unsupported):
            model = cls(labels, PureCircuit(target.circuit) if target.is_circuit else None, wires)
            if is_small or not target.is_circuit:
                tensor = target.padded_state().factor.reshape(*[2] * len(sites), -1)
                factor = np.moveaxis(tensor, [sites.index(wire) for wire in wires], range(len(wires)))
                model.vector, model.weight = _leading_part(factor.reshape(2 ** len(wires), -1))
            return model
        return None

    @classmethod
    def of_vector(cls, vector: np.ndarray) -> Self:
        """For amplitudes whose norm is the root of the `weight`."""
        model = cls(range(len(vector).bit_length() - 1))
        model.vector, model.weight = _leading_part(vector[:, None])
        return model

    @cached_property
    def vector(self) -> np.ndarray | None:
        """The amplitudes, if they fit and if a witness on all the qubits may be of use.

        A wide state that a chain holds is too weakly entangled for that: its scores would have long tails.
        """
        program = self._program
        if program is None or program.width > MOST_QUBITS:
            return None
        if len(self.labels) > QUICK_QUBITS and self.chain and self.chain.fidelity > _NEARLY_WHOLE:
            return None
        with suppress(Unsupported):
            state = program.play(Amplitudes(program.width), np.random.default_rng(0))
            vector, self.weight = _leading_part(state.vector(self._wires))
            return vector
        return None

    @cached_property
    def chain(self) -> Chain | None:
        """A truncated matrix-product state, if one can be built in good time."""
        program, places = self._program, {wire: place for place, wire in enumerate(self._wires)}
        wires = program.order if program else []
        order = [places[wire] for wire in wires if wire in places] or list(range(len(self.labels)))
        if len(order) <= QUICK_QUBITS and self.vector is not None:
            return Chain.of_vector(self.vector.reshape([2] * len(order)).transpose(order), order, _BOND)
        assert program is not None
        with suppress(Unsupported):
            rng = np.random.default_rng(0)
            return program.play(Chain(wires, LONGEST_BUILD, _BOND), rng).renumbered(places, rng)
        return None


def _leading_part(factor: np.ndarray) -> tuple[np.ndarray, float]:
    """About the leading eigenvector of F F†, and its eigenvalue. The vector is rounded as a proof stores it."""
    vector = factor[:, np.linalg.norm(factor, axis=0).argmax()]
    for _ in range(_POWER_STEPS if factor.shape[1] > 1 else 0):
        vector = factor @ (vector.conj() @ factor).conj()
        vector /= max(float(np.linalg.norm(vector)), 1e-100)
    vector = vector / max(float(np.linalg.norm(vector)), 1e-100)
    return vector.astype(np.complex64), float(np.linalg.norm(vector.conj() @ factor) ** 2)
