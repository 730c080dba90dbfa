"""The cut of a circuit whose compiler has moved its qubits to other wires."""

from typing import TYPE_CHECKING

from qkred.states.cut import Cut, Sites, resolve_cut

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_MOST_LISTED = 24


def wire_cut(circuit: "QuantumCircuit", a: Sites, b: Sites, numbering: str) -> Cut:
    """The cut in the circuit's wires, from `a` and `b` in wires or, with "original", in the qubits before compiling."""
    wires = range(circuit.num_qubits)
    ends = list(wires if circuit.layout is None else circuit.layout.final_index_layout())
    moved = ends != list(range(len(ends)))
    if numbering == "original":
        cut = resolve_cut(range(len(ends)), a, b)
        side_a, side_b = (tuple(ends[qubit] for qubit in side) for side in (cut.a, cut.b))
        notice = (
            f"The circuit's layout puts the original qubits of A, {_listed(cut.a)}, on the wires {_listed(side_a)}, "
            f"and those of B, {_listed(cut.b)}, on {_listed(side_b)}. The result names the wires."
        )
        return Cut(side_a, side_b, cut.notices + (notice,) * moved)
    cut = resolve_cut(wires, a, b)
    notice = (
        f"The circuit was transpiled, and its layout moves qubits: the original qubits 0 to {len(ends) - 1} end on the "
        f'wires {_listed(ends)}. Here a and b count wires. To count the original qubits, give numbering="original" '
        "(--numbering original)."
    )
    return Cut(cut.a, cut.b, cut.notices + (notice,) * moved)


def _listed(numbers: "list[int] | tuple[int, ...]") -> str:
    return f"[{', '.join(map(str, numbers[:_MOST_LISTED]))}{', …' * (len(numbers) > _MOST_LISTED)}]"
