"""Every circuit here prepares |1>, |+> and |-i> on qubits 0, 1 and 2, so ZXY always gives 101."""

import json
from itertools import product

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BitArray, StatevectorEstimator, StatevectorSampler
from qiskit_aer import AerSimulator

from qkred import InputError, read_record
from qkred.records.importing import as_record

BASES = ["ZXY", "ZZY", "XXZ"]
LABELS = [basis[::-1] for basis in BASES]
CERTAIN = {(0, "Z"): 1, (1, "X"): 0, (2, "Y"): 1}


def circuit(basis, metadata=None, registers=(("meas", 3),), first_bit=0):
    built = QuantumCircuit(3, metadata=metadata)
    built.add_register(*(ClassicalRegister(size, name) for name, size in registers))
    built.x([0, 2])
    built.h([1, 2])
    built.s(2)
    for qubit, letter in enumerate(basis):
        if letter == "Y":
            built.sdg(qubit)
        if letter != "Z":
            built.h(qubit)
        built.measure(qubit, first_bit + qubit)
    return built


def sampled(circuits):
    return StatevectorSampler(seed=1).run(circuits, shots=20).result()


def simulated(circuits):
    return AerSimulator(seed_simulator=1).run(circuits, shots=20).result()


def labelled(**layout):
    return [circuit(basis, {"basis": basis[::-1]}, **layout) for basis in BASES]


def encoded(result):
    return json.dumps(result, cls=pytest.importorskip("qiskit_ibm_runtime").RuntimeEncoder, sort_keys=True)


def check(record):
    assert ["".join("XYZ"[code] for code in row) for row in record.settings.bases] == BASES
    assert record.outcomes.shots.tolist() == [20] * 3
    for row, bits in zip(record.outcomes.rows, record.outcomes.digits((2, 2, 2)), strict=True):
        assert all(bits[qubit] == CERTAIN.get((qubit, BASES[row][qubit]), bits[qubit]) for qubit in range(3))


@pytest.mark.parametrize("run", [sampled, simulated])
@pytest.mark.parametrize(
    "layout",
    [{}, {"registers": [("z", 1), ("a", 2)]}, {"registers": [("flag", 9), ("meas", 3)], "first_bit": 9}],
    ids=["one register", "two", "a spare one"],
)
def test_bases_from_metadata_in_memory_and_saved(written, run, layout):
    result = run(labelled(**layout))
    check(as_record(result))
    check(read_record(written(encoded(result))))


def test_bases_as_an_argument(written):
    circuits = [circuit(basis) for basis in BASES]
    result, old = sampled(circuits), simulated(circuits)
    arrays = [pub.data.meas for pub in result]
    swept = BitArray(np.stack([array.array for array in arrays]), 3)
    for source in (result, list(result), arrays, swept, old, old.to_dict(), old.get_counts()):
        check(as_record(source, bases=LABELS))
        check(as_record(source, bases=",".join(BASES), bit_order="qiskit-outcomes"))
    check(as_record(result, bases=[list(basis) for basis in BASES]))
    check(read_record(written(json.dumps(old.to_dict(), default=str)), bases=LABELS))
    check(read_record([written(encoded(sampled(part))) for part in (circuits[:1], circuits[1:])], bases=LABELS))


def test_the_order_of_a_label_is_pointed_out_until_it_is_stated():
    result = sampled(labelled())
    assert "qubit 0 rightmost" in as_record(result).provenance.notices[0]
    assert as_record(result, bit_order="qiskit").provenance.notices == ()


def test_labels_that_the_outcomes_show_to_be_reversed_are_refused():
    bases = ["".join(letters) for letters in product("XYZ", repeat=3)]
    result = simulated([circuit(basis) for basis in bases])
    assert len(as_record(result, bases=[basis[::-1] for basis in bases])) == 27
    with pytest.raises(InputError, match="--bit-order qiskit-outcomes"):
        as_record(result, bases=bases)


def test_two_registers_that_fit_must_be_chosen_from():
    result = sampled(labelled(registers=[("c", 3), ("meas", 3)], first_bit=3))
    with pytest.raises(InputError, match=r"'c\[3\]', 'meas\[3\]'.*--select"):
        as_record(result)
    check(as_record(result, select="meas"))


def test_outcomes_wider_than_a_word():
    array = BitArray.from_samples(["1" + "0" * 67 + "10"])
    assert np.flatnonzero(as_record(array, bases=["Z" * 70]).outcomes.digits((2,) * 70)).tolist() == [1, 69]


@pytest.mark.parametrize("name", ["tomography.json", "mitigated.json", "experiment_data.json"])
def test_the_tomography_of_qiskit_experiments(samples, name):
    check(read_record(samples / name))


def test_no_class_that_a_file_names_is_loaded(written, capsys):
    saved = json.loads(encoded(sampled(labelled())))
    saved["__value__"]["metadata"] = {"__type__": "settings", "__module__": "this", "__class__": "s", "__value__": {}}
    check(read_record(written(json.dumps(saved))))
    assert capsys.readouterr().out == ""


def test_refusals(written):
    swept = QuantumCircuit(2, metadata={"basis": "ZZ"})
    swept.rx(Parameter("angle"), 0)
    swept.measure_all()
    bare, datum = sampled([circuit("ZZZ")]), {"counts": {"00": 5}, "metadata": {"m_idx": [0, 0]}}
    for source, options, message in [
        (bare, {}, "--bases"),
        (bare, {"bases": "ZZZ,XXX"}, "2 bases for 1"),
        (bare, {"bases": "ZZ"}, "3 classical bits"),
        (bare, {"bases": "mub"}, "not mub"),
        (bare, {"bases": "ZIZ"}, "X, Y or Z for every qubit"),
        (sampled([(swept, [[0], [1]])]), {}, "2 values of its parameters"),
        (StatevectorEstimator().run([(QuantumCircuit(2), "ZZ")]).result(), {}, "Estimator"),
        ([datum | {"metadata": {"m_idx": [0, 0], "p_idx": [0, 1]}}], {}, "process"),
        ([datum | {"metadata": {"m_idx": [0, 3]}}], {}, "no Pauli basis"),
        ([datum | {"counts": {"00": 4.5}}], {}, "raw counts"),
        (json.loads(encoded(bare).replace('"eJ', '"eK')), {"bases": "ZZZ"}, "corrupt"),
    ]:
        with pytest.raises(InputError, match=message):
            as_record(source, **options)
