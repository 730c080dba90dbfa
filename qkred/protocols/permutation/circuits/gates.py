"""Controlled cyclic shifts made of Fredkin gates, and the permutation tests built on them."""

import math

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit

from qkred.protocols.permutation.words import check_word
from qkred.states.cut import Sites, resolve_cut
from qkred.support.errors import InputError


def controlled_shift(word: str, qubits: int, a: Sites = None, b: Sites = None) -> QuantumCircuit:
    """The controlled cyclic shift of a permutation test, as a circuit of Fredkin (controlled-swap) gates.

    `word` names a product of ρ ("R") and ρ_A ⊗ I ("A"), and each letter gets one copy of `qubits` qubits. Qubit 0 is
    the control, and qubit j of copy i is qubit 1 + i · qubits + j. The qubits `a` are shifted through all the copies,
    the qubits `b` through the copies of ρ, and the others are left alone. Source: Yi, Li and Zhu, section VI B.

    >>> dict(controlled_shift("RRA", 2, a=0, b=1).count_ops())
    {'cswap': 3}
    """
    cut = resolve_cut(range(qubits), a, b)
    circuit = QuantumCircuit(1 + len(check_word(word)) * qubits, name=f"shift_{word}")
    for copy in range(1, len(word)):
        swaps = [(copy - 1, site) for site in cut.a]
        if word[copy] == "R" and "R" in word[:copy]:
            swaps += [(word.rindex("R", 0, copy), site) for site in cut.b]
        for other, site in swaps:
            circuit.cswap(0, 1 + other * qubits + site, 1 + copy * qubits + site)
    return circuit


def permutation_test(word: str, preparation: QuantumCircuit, a: Sites = None, b: Sites = None) -> QuantumCircuit:
    """The circuit that measures the trace of a product of ρ and ρ_A ⊗ I, for the state ρ that `preparation` makes.

    `word` names the product, with "R" for ρ and "A" for ρ_A ⊗ I: "RRA" is Tr[ρ² (ρ_A ⊗ I)]. The real part of the trace
    is P(0) − P(1) of classical bit 0. A word of n letters without "R" gives Tr ρ_A^n. The circuit has one control qubit
    and one copy of the state for each letter. Each copy has its own classical bits, if the preparation uses any.
    Source: Yi, Li and Zhu, section VI B.

    >>> from qiskit.quantum_info import Statevector
    >>> bell = QuantumCircuit(2)
    >>> _ = bell.h(0), bell.cx(0, 1)
    >>> circuit = permutation_test("AA", bell, a=0, b=1).remove_final_measurements(inplace=False)
    >>> Statevector(circuit).probabilities([0]).round(6).tolist()  # they differ by Tr ρ_A² = 1/2
    [0.75, 0.25]
    """
    if not isinstance(preparation, QuantumCircuit):
        raise InputError(f"The preparation is a {type(preparation).__name__}; give a QuantumCircuit.")
    circuit = prepare_copies(preparation, len(check_word(word)))
    circuit.name = f"test_{word}"
    circuit.h(0)
    readout = shift_and_measure(word, preparation.num_qubits, a, b)
    return circuit.compose(readout, clbits=[0])


def prepare_copies(preparation: QuantumCircuit, copies: int) -> QuantumCircuit:
    """An idle ancilla, its clbit, and independent copies of the preparation, numbered as in `controlled_shift`."""
    circuit = QuantumCircuit(QuantumRegister(1, "ancilla"), ClassicalRegister(1, "test"))
    for copy in range(copies):
        qubits = QuantumRegister(preparation.num_qubits, f"copy{copy}")
        circuit.add_register(qubits)
        groups: list[list[Clbit]] = [list(register) for register in preparation.cregs]
        groups += [[bit] for bit in preparation.clbits if not preparation.find_bit(bit).registers]
        twins: dict[Clbit, Clbit] = {}
        for number, group in enumerate(groups):
            register = ClassicalRegister(len(group), f"copy{copy}_bits{number}")
            circuit.add_register(register)
            twins.update(zip(group, register, strict=True))
        variables = {variable: f"copy{copy}_{variable.name}" for variable in preparation.iter_vars()}
        clbits = [twins[bit] for bit in preparation.clbits]
        circuit.compose(preparation, qubits, clbits, inplace=True, var_remap=variables)
    return circuit


def shift_and_measure(word: str, qubits: int, a: Sites, b: Sites) -> QuantumCircuit:
    """The controlled shift, and then a measurement of the control in the basis |+⟩, |−⟩."""
    circuit = controlled_shift(word, qubits, a, b)
    circuit.add_register(ClassicalRegister(1, "test"))
    circuit.h(0)
    circuit.measure(0, 0)
    return circuit


def fredkin_on_a_line() -> QuantumCircuit:
    """The Fredkin gate with control 0, coupling only the qubits 0–1 and 1–2."""
    circuit = QuantumCircuit(3)
    circuit.cx(2, 1)
    circuit.h(2)
    # CCZ is a phase of π/4 on each odd parity of the three bits and −π/4 on each even one; these CX visit them all.
    circuit.t([0, 1, 2])
    for phase_on_2, phase_on_1 in ((-1, -1), (-1, 0), (1, 0), (0, 0)):
        circuit.cx(1, 2)
        circuit.p(phase_on_2 * math.pi / 4, 2)
        circuit.cx(0, 1)
        circuit.p(phase_on_1 * math.pi / 4, 1)
    circuit.h(2)
    circuit.cx(2, 1)
    return circuit
