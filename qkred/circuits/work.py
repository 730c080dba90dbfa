"""The two shapes of work that a backend runs. Neither says which protocol it is for."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from qkred.circuits.graph_state import GraphState
from qkred.circuits.local import LocalSettings
from qkred.preparation.load import Preparation
from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings
from qkred.support.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.transpiler import Target


class WholeCircuits(ABC):
    """Circuits that build and lay out themselves, and whose outcomes depend on the state of A and B alone.

    They must be hashable. The outcome is the first classical register, named `register`, of `bits` bits.
    """

    bits = 1
    register = "outcome"

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __getitem__(self, rows: slice) -> Self: ...

    @abstractmethod
    def circuits(
        self, preparation: Preparation, target: "Target | None" = None, qubits: Sequence[int] | None = None
    ) -> "list[QuantumCircuit]":
        """The circuits. With a `target` they are compiled for it, within the physical `qubits` if those are given."""

    def width(self, preparation: Preparation) -> int:
        """The qubits that the widest circuit needs."""
        return preparation.num_qubits

    def check_width(self, preparation: Preparation, available: int, where: str = "the backend") -> None:
        """Refuse circuits that need more than the `available` qubits."""
        if (width := self.width(preparation)) > available:
            raise InputError(f"The circuits need {width} qubits, and {where} has {available}. Use a wider backend.")

    def sample_exact(self, preparation: Preparation, shots: int, rng: np.random.Generator) -> Outcomes:
        """Outcomes without noise, from a formula rather than from the circuits."""
        raise InputError("The backend ideal runs no circuits, and has no formula for these. Use aer.")


Work = CliffordSettings | LocalSettings | WholeCircuits
"""Settings are measured on the qubits of A then B (or of A alone, if they are that narrow) after one preparation."""


def local_form(work: Work) -> LocalSettings | None:
    """The work as local settings, if it measures each qubit alone."""
    if isinstance(work, CliffordSettings) and all(len(block) == 1 for block in work.blocks):
        return LocalSettings.of_clifford(work)
    return work if isinstance(work, LocalSettings) else None


def own_state(work: Work) -> GraphState | None:
    """The state that the work measures, if that is not the run's preparation."""
    return work.state if isinstance(work, LocalSettings) else None


Line = tuple[tuple[int, ...], ...]
"""Sets of sites that must follow each other along one path of couplings, each set in any order."""


@dataclass(frozen=True)
class Needs:
    """What a device must know of the work before it lays out the preparation.

    Attributes:
        lines: For settings, the sites that their gates join. None for whole circuits.
        copies: How many copies of the preparation the widest circuit holds at least.
    """

    lines: tuple[Line, ...] | None = ()
    copies: int = 1
