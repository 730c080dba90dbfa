"""The list of circuits in a run of permutation tests. Qiskit is imported only when they are built."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from qkred.circuits.work import Needs, WholeCircuits
from qkred.frames.sampling import sample_bits
from qkred.proof.ceilings.words import distinct_words
from qkred.protocols.permutation.record import REFERENCE_SIGNS, ShiftTest, read_description
from qkred.protocols.permutation.words import word_values
from qkred.records.outcomes import Outcomes
from qkred.states.bipartite import BipartiteState
from qkred.support.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.transpiler import Target

    from qkred.preparation.load import Preparation


NEEDS = Needs(lines=None, copies=3)


def fredkin_count(word: str, qubits_a: int, qubits_b: int) -> int:
    """The Fredkin gates in the controlled shift of a word.

    >>> fredkin_count("RRA", 2, 1)
    5
    """
    return (len(word) - 1) * qubits_a + max(word.count("R") - 1, 0) * qubits_b


def circuit_width(order: int, qubits: int) -> int:
    """The qubits that the longest words need: one ancilla, and `order` copies of a preparation on `qubits` qubits."""
    return 1 + order * qubits


@dataclass(frozen=True)
class PermutationTests(WholeCircuits):
    """Some or all of the circuits of one run. A slice compiles to the same circuits as it does within the whole.

    >>> len(PermutationTests.for_order(3)), len(PermutationTests.for_order(3, noisy=True))
    (5, 34)
    """

    probes: tuple[ShiftTest, ...]
    order: int
    noisy: bool = False
    register = "test"

    @classmethod
    def for_order(cls, order: int, noisy: bool = False) -> Self:
        """Every circuit needed up to `order`. With noise, each word runs with both signs and next to its references."""
        words = distinct_words(order)
        if not noisy:
            return cls(tuple(map(ShiftTest, words)), order)
        kinds = [("state", 1), ("state", -1), *REFERENCE_SIGNS.items()]
        probes = [ShiftTest(word, source, sign) for word in words for source, sign in kinds]
        probes += [ShiftTest("R" * order, source, sign, echo=True) for source, sign in REFERENCE_SIGNS.items()]
        return cls(tuple(probes), order, noisy=True)

    @classmethod
    def from_json(cls, description: dict[str, Any]) -> Self:
        """The inverse of `to_json`."""
        return cls(*read_description(description))

    def to_json(self) -> dict[str, Any]:
        """The description as JSON values."""
        return {"order": self.order, "noisy": self.noisy, "circuits": [asdict(probe) for probe in self.probes]}

    def __len__(self) -> int:
        return len(self.probes)

    def __getitem__(self, rows: slice) -> Self:
        return replace(self, probes=self.probes[rows])

    def width(self, preparation: "Preparation") -> int:
        """The qubits that the run's widest circuit needs, spectators included."""
        return circuit_width(self.order, preparation.num_qubits)

    def check_width(self, preparation: "Preparation", available: int, where: str = "the backend") -> None:
        """Refuse a run that needs more than the `available` qubits."""
        if (width := self.width(preparation)) > available:
            raise InputError(
                f"Permutation tests of order {self.order} need {width} qubits ({self.order} copies of "
                f"{preparation.num_qubits} and an ancilla), and {where} has {available}. "
                "Use a wider backend, a lower order, or the protocol shadows."
            )

    def circuits(
        self, preparation: "Preparation", target: "Target | None" = None, qubits: Sequence[int] | None = None
    ) -> "list[QuantumCircuit]":
        """One circuit for each probe. The result is clbit 0, the register "test"; a preparation's own bits follow it.

        With a `target`, they are compiled for it, within the physical `qubits` if those are given. Run them as they
        are: compiling again would give a word and its references different gates.
        """
        from qkred.protocols.permutation.circuits.compile import build_circuits

        return build_circuits(self, self.probes, self.order, preparation, target, qubits)

    def exact_means(self, state: BipartiteState) -> np.ndarray:
        """The mean of (−1)^bit in each circuit without noise."""
        words = sorted({probe.word for probe in self.probes if probe.source == "state"})
        values = dict(zip(words, word_values(state, words), strict=True))
        return np.array([p.sign * (values[p.word] if p.source == "state" else 1.0) for p in self.probes])

    def sample_exact(self, preparation: "Preparation", shots: int, rng: np.random.Generator) -> Outcomes:
        """Counts from the exact means."""
        return sample_bits(self.exact_means(preparation.state()), shots, rng)
