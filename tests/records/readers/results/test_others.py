"""Cirq, Braket and pytket. Every circuit prepares |1>, |0> and |+>, so ZZX always gives 100.

The samples are what those packages saved. Where a package is installed, its objects and its own saving are tested too:
running this file as a program writes the samples again.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import qkred
from qkred import InputError, read_record
from qkred.records.importing import as_record

BASES, SHOTS = ["ZZX", "ZXZ"], 12


def from_cirq():
    cirq = pytest.importorskip("cirq")
    qubits, results = cirq.LineQubit.range(3), []
    for basis in BASES:
        turns = [cirq.H(qubit) for qubit, letter in zip(qubits, basis, strict=True) if letter == "X"]
        circuit = cirq.Circuit(cirq.X(qubits[0]), cirq.H(qubits[2]), turns, cirq.measure(*qubits, key=basis))
        results.append(cirq.Simulator(seed=1).run(circuit, repetitions=SHOTS))
    return results, cirq.to_json(results)


def from_braket():
    circuits, devices = pytest.importorskip("braket.circuits"), pytest.importorskip("braket.devices")
    from braket.default_simulator import StateVectorSimulator

    results, saved = [], []
    for basis in BASES:
        circuit = circuits.Circuit().h(2).i(1).x(0).h(basis.index("X")).measure([2, 0, 1])
        results.append(devices.LocalSimulator().run(circuit, shots=SHOTS).result())
        program = circuit.to_ir(circuits.serialization.IRType.OPENQASM)
        saved.append(json.loads(StateVectorSimulator().run(program, shots=SHOTS).json()))
    return results, json.dumps(saved)


def from_pytket():
    pytket, backends = pytest.importorskip("pytket"), pytest.importorskip("pytket.extensions.qiskit")
    from pytket.backends.backendresult import BackendResult
    from pytket.utils.outcomearray import OutcomeArray

    circuits = [pytket.Circuit(3).X(0).H(2).H(basis.index("X")).measure_all() for basis in BASES]
    first, second = backends.AerBackend().run_circuits(circuits, n_shots=SHOTS, seed=1)
    shots = OutcomeArray.from_readouts(second.get_shots()[:, ::-1])
    results = [BackendResult(counts=OutcomeArray.from_readouts(first.get_shots()).counts(), c_bits=first.get_bitlist())]
    results.append(BackendResult(shots=shots, c_bits=second.get_bitlist()[::-1]))
    return results, json.dumps([result.to_dict() for result in results], default=int)


MAKERS = {"cirq": from_cirq, "braket": from_braket, "pytket": from_pytket}


def check(record, library):
    assert record.settings.bases.tolist() == [[2, 2, 0], [2, 0, 2]] and record.provenance.details["format"] == library
    table = record.outcomes.dense(8)
    assert table[0, 0b100] == SHOTS == table[1, 0b100:].sum()


def given(library):
    return {} if library == "cirq" else {"bases": BASES}


@pytest.mark.parametrize("library", MAKERS)
def test_saved_results(library, samples):
    check(read_record(samples / f"{library}.json", **given(library)), library)


@pytest.mark.parametrize("library", MAKERS)
def test_against_the_package(library, written):
    results, text = MAKERS[library]()
    check(as_record(results, **given(library)), library)
    check(read_record(written(text), **given(library)), library)


def test_a_result_without_shots_or_bases_is_refused(samples):
    saved = json.loads((samples / "braket.json").read_text())
    with pytest.raises(InputError, match="--bases"):
        as_record(saved)
    with pytest.raises(InputError, match="may have mitigated"):
        as_record([each | {"measurements": None} for each in saved], bases=BASES)
    with pytest.raises(InputError, match="incomplete or corrupt"):
        as_record({"cirq_type": "ResultDict", "records": {"ZZ": {"binary": True}}})


def tomography(chances, metadata):
    """As qiskit-experiments saves it. `chances` leads from a pair of bases to those of four bits, bit 0 last."""
    rng = np.random.default_rng(1)
    pairs = [[first, second] for first in range(3) for second in range(3)]
    tables = [rng.multinomial(600, chances(*pair).ravel()) for pair in pairs]
    return [
        {"counts": {f"{bits:04b}": int(n) for bits, n in enumerate(table) if n}, "metadata": metadata(pair)}
        for pair, table in zip(pairs, tables, strict=True)
    ]


def bell(first, second, flipped=False):
    sign = (first == second) * (1, 1, -1)[first] * (-1 if flipped else 1) ** (first > 0)
    return (1 + sign * np.array([1, -1, -1, 1])) / 4


def test_a_parallel_tomography_is_read_child_by_child():
    def metadata(pair):
        inner = [{"clbits": [0, 1], "cond_clbits": None, "m_idx": pair}] * 2
        return {"composite_index": [0, 1], "composite_metadata": inner, "composite_clbits": [[0, 1], [2, 3]]}

    data = tomography(lambda *pair: np.outer(bell(*pair), np.full(4, 0.25)), metadata)
    with pytest.raises(InputError, match="--select 0 or --select 1"):
        qkred.analyze(data, a=0)
    assert [qkred.analyze(data, a=0, select=child).schmidt_number_at_least for child in "01"] == [1, 2]


def test_a_conditional_tomography_is_read_for_each_herald():
    def chances(*pair):
        return np.stack([bell(*pair), bell(*pair, True), *np.full((2, 4), 0.25)], axis=1) / 4

    data = tomography(chances, lambda pair: {"clbits": [2, 3], "cond_clbits": [0, 1], "m_idx": pair})
    plain = qkred.analyze(data, a=0)
    assert plain.schmidt_number_at_least == 1 and any("--herald 2=0,3=0" in each for each in plain.warnings)
    found = [qkred.analyze(data, a=0, herald={2: low, 3: high}) for high in (0, 1) for low in (0, 1)]
    assert [each.schmidt_number_at_least for each in found] == [2, 2, 1, 1]
    assert found[0].details["heralded_share"] == pytest.approx(0.25, abs=0.03)


if __name__ == "__main__":
    for name, make in MAKERS.items():
        (Path(__file__).parents[1] / "samples" / f"{name}.json").write_text(json.dumps(json.loads(make()[1])) + "\n")
