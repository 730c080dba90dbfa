"""Counts are found wherever a document keeps them, or the candidates are listed."""

import json
import re

import h5py
import numpy as np
import pytest
from scipy.stats import unitary_group

import qkred
from qkred import InputError, read_record
from qkred.records.importing import as_record
from tests.records.readers.long.test_record import same

TABLES = {"ZZZ": {"001": 4, "110": 7}, "XXX": {"010": 5, "011": 3}}
SHOTS = {basis: [bits for bits, count in table.items() for _ in range(count)] for basis, table in TABLES.items()}
PLAIN = qkred.from_pauli_counts(TABLES)


@pytest.mark.parametrize(
    "document",
    [
        SHOTS,
        {basis: {"c": shots} for basis, shots in SHOTS.items()},
        {basis: [list(map(int, bits)) for bits in shots] for basis, shots in SHOTS.items()},
        {basis: [[1 - 2 * int(bit) for bit in bits] for bits in shots] for basis, shots in SHOTS.items()},
        {f"{basis[0].lower()}_basis": table for basis, table in TABLES.items()},
        {"device": "one", "run": {f"counts_{basis}": table for basis, table in TABLES.items()}},
        {basis: {"shots": sum(table.values()), "counts": table} for basis, table in TABLES.items()},
        [{"basis": basis, "shots": 11, "raw_counts": table} for basis, table in TABLES.items()],
        {"n": 3, "jobs": [{"metadata": {"basis": list(b)}, "out": {"tally": table}} for b, table in TABLES.items()]},
    ],
)
def test_one_candidate_is_read(document, written):
    assert same(as_record(document), PLAIN) and same(read_record(written(json.dumps(document))), PLAIN)


def test_several_candidates_are_listed_with_the_choice_that_reads_each():
    other = {"000": 9}
    document = [
        {"basis": basis, "first": table, "second": other, "mitigated": other} for basis, table in TABLES.items()
    ]
    with pytest.raises(InputError, match="several candidates") as refusal:
        as_record(document)
    first, second, mitigated = re.findall(r"--select '(.*?)'", str(refusal.value))
    assert same(as_record(document, select=first), PLAIN)
    assert same(as_record(document, select=second), qkred.from_pauli_counts(dict.fromkeys(TABLES, other)))
    with pytest.raises(InputError, match="mitigated, corrected"):
        as_record(document, select=mitigated)


def test_registers_are_joined_in_the_order_named():
    document = {b: {"right": [x[2] for x in shots], "left": [x[:2] for x in shots]} for b, shots in SHOTS.items()}
    assert same(as_record(document, select="*/left,*/right"), PLAIN)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"ZZ": [1.02, 0.03], "XX": [0.97, 0.04]}, "means of observables"),
        ({"results": {"ZZ": 0.98, "XX": 0.9}, "shots": 100}, "means of observables"),
        ({"ZZ": {"mean": 0.98, "error": 0.01}, "XX": {"mean": 0.9, "error": 0.01}}, "means of observables"),
        (SHOTS | {"XQX": ["010"]}, "have no Pauli basis"),
        ({"z_basis": {"basis": "XXX", "counts": TABLES["XXX"]}, "n": 1}, "names two bases"),
        ({"z_basis": {"00": 10.4, "11": -0.4}, "x_basis": {"00": 9}}, "mitigated"),
    ],
)
def test_refusals(document, message):
    with pytest.raises(InputError, match=message):
        as_record(document)


def test_a_table_of_means_is_named_as_such(written):
    with pytest.raises(InputError, match="means or mitigated"):
        read_record(written("observable,expectation,error\nZZ,0.98,0.01\nXX,0.95,0.02\n"))


def test_hdf5_in_column_order_is_asked_about(tmp_path):
    arrays = {f"unitaries_{side}": unitary_group.rvs(3, 5, random_state=seed) for seed, side in enumerate("ab")}
    arrays["counts"] = np.arange(45).reshape(5, 3, 3)
    with h5py.File(path := tmp_path / "julia.h5", "w") as file:
        file.update({name: array.T for name, array in arrays.items()})
    with pytest.raises(InputError, match="--axis-order columns"):
        read_record(path)
    record = read_record(path, axis_order="columns")
    assert np.allclose(record.settings.unitaries[0], arrays["unitaries_a"])
    assert np.array_equal(record.outcomes.dense(9).ravel(), np.arange(45))


def test_counts_that_were_saved_as_text():
    document = [{"basis": basis, "raw_counts": {k: str(n) for k, n in own.items()}} for basis, own in TABLES.items()]
    assert same(as_record(document), PLAIN)
