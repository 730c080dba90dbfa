import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CSwapGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector, partial_trace, random_unitary
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit_aer import AerSimulator

from qkred.backends.aer.one_bit.channels import NoisyOperations
from qkred.backends.aer.one_bit.network import chance_of_one
from qkred.preparation.load import load_preparation
from qkred.proof.ceilings.words import distinct_words
from qkred.protocols.permutation.circuits.gates import controlled_shift, fredkin_on_a_line, permutation_test
from qkred.protocols.permutation.circuits.listing import PermutationTests, fredkin_count
from qkred.support.errors import InputError
from tests.protocols.permutation.cases import bell_pairs, dense_word


def random_preparation(qubits, seed):
    circuit = QuantumCircuit(qubits)
    circuit.unitary(random_unitary(2**qubits, seed=seed), range(qubits))
    return circuit


def reduced(circuit, kept):
    """The state of `kept`, whose first qubit is the first Kronecker factor."""
    others = [qubit for qubit in range(circuit.num_qubits) if qubit not in kept]
    moved = QuantumCircuit(circuit.num_qubits)
    order = [*kept[::-1], *others]
    moved.compose(circuit, [order.index(qubit) for qubit in range(circuit.num_qubits)], inplace=True)
    return partial_trace(Statevector(moved), range(len(kept), circuit.num_qubits)).data


def mean_of(circuit):
    bare = circuit.remove_final_measurements(inplace=False)
    bare.save_probabilities([0])
    return AerSimulator().run(bare, shots=1).result().data()["probabilities"] @ [1, -1]


def touched(circuit):
    return {circuit.find_bit(qubit).index for step in circuit.data for qubit in step.qubits}


def device(qubits=12):
    return GenericBackendV2(qubits, coupling_map=CouplingMap.from_ring(qubits), control_flow=True, seed=4).target


@pytest.mark.parametrize(
    ("qubits", "a", "b", "words"),
    [
        (3, [2], [0], [*distinct_words(5), "AR", "ARAR", "ARRA"]),
        (4, [3, 0], [2], distinct_words(4)),
        (4, [1], [3, 0], distinct_words(3)),
    ],
)
def test_each_word_gives_its_trace_on_a_random_mixed_state(qubits, a, b, words):
    circuit = random_preparation(qubits, seed=qubits)
    rho = reduced(circuit, a + b)
    assert np.trace(rho @ rho).real < 0.9
    for word in words:
        test = permutation_test(word, circuit, a, b)
        assert test.count_ops()["cswap"] == fredkin_count(word, len(a), len(b))
        assert mean_of(test) == pytest.approx(dense_word(rho, (2 ** len(a), 2 ** len(b)), word).real, abs=1e-10)


def test_a_complex_trace_gives_its_real_part():
    circuit = random_preparation(4, seed=1)
    trace = dense_word(reduced(circuit, [0, 1, 2]), (4, 2), "RRARAA")
    assert abs(trace.imag) > 1e-6
    chance = chance_of_one(permutation_test("RRARAA", circuit, [0, 1], 2), NoisyOperations(None))
    assert 1 - 2 * chance == pytest.approx(trace.real, abs=1e-10)


def test_the_shift_is_made_of_fredkin_gates_and_spares_spectators():
    shift = controlled_shift("RAR", 3, a=[2], b=[0])
    assert set(shift.count_ops()) == {"cswap"}
    assert touched(shift) == {0, 3, 6, 9, 1, 7}
    assert Operator(fredkin_on_a_line()) == Operator(CSwapGate())


def test_each_copy_has_its_own_classical_bits():
    circuit = QuantumCircuit(3, 1)
    circuit.h([0, 2])
    circuit.cx(0, 1)
    circuit.measure(2, 0)
    with circuit.if_test((circuit.cregs[0], 1)):
        circuit.z(0)
    test = permutation_test("RR", circuit, a=0, b=1)
    counts = AerSimulator().run(test, shots=2000, seed_simulator=1).result().get_counts()
    ones = sum(count for bits, count in counts.items() if bits[-1] == "1")
    assert test.num_clbits == 3
    assert ones / 2000 == pytest.approx(1 / 4, abs=4 * np.sqrt(3 / 16 / 2000))  # the purity is 1/2


@pytest.mark.parametrize("target", [None, device()], ids=["plain", "routed"])
def test_compiled_words_and_references_have_their_exact_means(target):
    preparation = load_preparation(random_preparation(3, seed=2), a=[2], b=[0])
    tests = PermutationTests.for_order(3, noisy=True)
    circuits, operations = tests.circuits(preparation, target), NoisyOperations(None)
    means = [1 - 2 * chance_of_one(circuit, operations) for circuit in circuits]
    assert means == pytest.approx(tests.exact_means(preparation.state()), abs=1e-7)
    for circuit in circuits if target else ():
        for step in circuit.data:
            place = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
            assert step.name == "barrier" or target.instruction_supported(step.name, place)


def test_references_share_the_gates_of_their_word_in_any_slice():
    tests, target = PermutationTests.for_order(3, noisy=True), device()
    whole = tests.circuits(load_preparation(bell_pairs(1)), target)
    assert tests[20:27].circuits(load_preparation(bell_pairs(1)), target) == whole[20:27]

    def couplings(circuit):
        return [step for step in circuit.data if step.name == "cx"]

    shifts = {
        probe.word: couplings(c)
        for probe, c in zip(tests.probes, whole, strict=True)
        if probe.source == "0" and not probe.echo
    }
    for probe, circuit in zip(tests.probes, whole, strict=True):
        assert couplings(circuit)[-len(shifts[probe.word]) :] == shifts[probe.word]


def test_the_layout_keeps_to_the_given_qubits_and_avoids_a_broken_coupler():
    tests, preparation, target = PermutationTests.for_order(3), load_preparation(bell_pairs(1)), device()
    pool = [9, 10, 11, 0, 1, 2, 3]
    assert set().union(*map(touched, tests.circuits(preparation, target, pool))) == set(pool)
    for pair in ((0, 1), (1, 0)):
        target.update_instruction_properties("cx", pair, InstructionProperties(error=1.0))
    with pytest.raises(InputError, match=r"need 7 qubits.*connected part.*has 4"):
        tests.circuits(load_preparation(bell_pairs(1)), target, pool)


@pytest.mark.parametrize(
    ("qubits", "message"), [(None, r"need 13 qubits.*has 12"), ([0, 0], "repeats"), ([40], "physical qubit")]
)
def test_bad_placements_are_refused(qubits, message):
    preparation = load_preparation(bell_pairs(1 if qubits else 2))
    with pytest.raises(InputError, match=message):
        PermutationTests.for_order(3).circuits(preparation, device(), qubits)
