"""Outcomes, files and chunks far wider than a machine word."""

import json
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pytest

import qkred
from qkred.circuits.cliffords import sample_settings
from qkred.records.outcomes import Outcomes
from qkred.records.resampling import deal, generator_for
from qkred.records.settings import PauliSettings
from qkred.records.shadow import ShadowRecord
from qkred.runs.storage.chunk import joined_outcomes, pack_chunk, unpack_chunk
from qkred.support.errors import InputError
from qkred.support.packing import unpack_arrays


def number(digits, dims):
    value = 0
    for digit, dim in zip(digits, dims, strict=True):
        value = value * dim + int(digit)
    return value


def tables(outcomes):
    rows = [outcomes[row : row + 1] for row in range(len(outcomes))]
    return [dict(zip(row.values.tolist(), row.counts.tolist(), strict=True)) for row in rows]


def tally(shots, dims):
    return [Counter(number(shot, dims) for shot in row) for row in shots]


QUBITS = [(2,) * n for n in (3, 16, 63, 64, 65, 1001)]


@pytest.mark.parametrize("dims", [*QUBITS, (3, 2, 5), (3,) * 40, (4,) * 31 + (2,), (2, 3, 300, 7) * 30])
def test_digits_and_marginals_agree_with_plain_arithmetic(dims):
    rng = np.random.default_rng(len(dims))
    shots = rng.integers(dims, size=(4, 6, len(dims)))
    shots[0, :2], shots[1] = np.array(dims) - 1, 0
    outcomes = Outcomes.from_digits(np.arange(24) // 6, shots.reshape(24, -1), np.ones(24, int), 4, dims)
    expected = tally(shots, dims)
    assert tables(outcomes) == tables(Outcomes.from_mappings(expected)) == expected
    assert outcomes.values.dtype == (np.int64 if max(expected[0]) < 2**63 else object)
    assert outcomes.digits(dims).dtype == (np.uint16 if 300 in dims else np.uint8)
    assert [number(row, dims) for row in outcomes.digits(dims)] == outcomes.values.tolist()
    for sites in ([len(dims) - 1, 0], rng.permutation(len(dims)).tolist()):
        assert tables(outcomes.on_sites(dims, sites)) == tally(shots[..., sites], [dims[site] for site in sites])
    zeros = Outcomes.from_mappings([{0: 6}])
    assert not zeros.digits(dims).any()
    assert tables(Outcomes.concatenate([zeros, outcomes[np.array([3, 0])]])) == [{0: 6}, expected[3], expected[0]]
    assert tables(deal(outcomes, np.ones(4, int), generator_for(outcomes))) == expected
    if set(dims) == {2}:
        assert tables(Outcomes.from_bits(shots.astype(bool))) == expected


def strings(array, letters):
    return ["".join(letters[entry] for entry in row) for row in array]


@pytest.mark.parametrize("n", [64, 1000])
def test_every_form_reads_wide_records(n, tmp_path):
    rng = np.random.default_rng(n)
    bits, recipes = rng.integers(2, size=(5, n)), rng.integers(3, size=(5, n))
    pairs = list(zip(strings(recipes, "XYZ"), strings(bits, "01"), strict=True))
    texts = {
        "csv": "basis,outcome,count\n" + "".join(f"{b},{o},3\n" for b, o in pairs),
        "mitiq": "".join(f"{o} {b}\n" for b, o in pairs),
        "json": json.dumps({b: {o: 3} for b, o in pairs}),
        "huang": f"{n}\n"
        + "".join(" ".join(f"{p} {1 - 2 * int(s)}" for p, s in zip(b, o, strict=True)) + "\n" for b, o in pairs),
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    unitaries = np.tile(np.eye(2), (5, n, 1, 1))
    np.save(tmp_path / "pennylane.npy", [bits, recipes])
    np.savez(tmp_path / "meas.npz", measurement_results=bits[:, None] + 1, measurement_settings=unitaries)
    np.savez(tmp_path / "sites.npz", outcomes=bits, **{f"unitaries_{j}": unitaries[:, j] for j in range(n)})
    records = [
        *map(qkred.read_record, tmp_path.iterdir()),
        qkred.from_mitiq([o for _, o in pairs], [b for b, _ in pairs]),
        qkred.from_qiskit_counts({b[::-1]: {hex(int(o[::-1], 2)): 2} for b, o in pairs}),
        qkred.from_unitaries(list(unitaries), bits),
        qkred.from_unitaries(list(unitaries.swapaxes(0, 1)), bits),
    ]
    for record in records:
        assert record.outcomes.values.tolist() == [int(o, 2) for _, o in pairs]
        assert record.settings.dims == (2,) * n
        assert np.array_equal(getattr(record.settings, "bases", recipes), recipes)


def test_a_small_cut_of_a_wide_record_is_certified_as_if_alone():
    rng = np.random.default_rng(5)
    bits, recipes = rng.integers(2, size=(3000, 100)), rng.integers(3, size=(3000, 100))
    same = recipes[:, 97] == recipes[:, 50]
    bits[same, 50] = bits[same, 97] ^ (recipes[same, 50] == 1)  # a Bell pair
    cut, kept = {"a": [3, 97], "b": [50]}, (3, 50, 97)
    wide, narrow = qkred.from_pennylane(bits, recipes), qkred.from_pennylane(bits[:, kept], recipes[:, kept])
    narrow = replace(narrow, labels=kept)
    as_cliffords = [replace(record, settings=record.settings.as_clifford()) for record in (wide, narrow)]
    for records in ((wide, narrow), as_cliffords):
        first, second = (qkred.analyze(record, **cut) for record in records)
        assert first.schmidt_number_at_least == 2
        assert first.tests == second.tests


def test_a_cut_inside_a_wide_clifford_is_refused():
    record = ShadowRecord(qkred.random_settings(20, 20, 4, seed=0), Outcomes.from_mappings([{0: 1}] * 4))
    with pytest.raises(InputError, match="cover 40 qubits"):
        qkred.analyze(record, a=0, b=1)


@dataclass
class Work:
    bits: int

    def __len__(self):
        return 2


@pytest.mark.parametrize("n", [5, 17, 63, 64, 65, 200])
def test_chunks_keep_outcomes_and_settings(n):
    measured = sample_settings(tuple((j,) for j in range(n)), 2, np.random.default_rng(n))
    planned = PauliSettings(np.zeros((2, n), dtype=np.uint8)).as_clifford()
    counts = [{1: 2, 2**n - 1: 300}, {2 ** (n - 1): 1}]
    content = pack_chunk(Outcomes.from_mappings(counts), measured, {"tag": "t"})
    assert unpack_arrays(content)["values"].ndim == (1 if n < 64 else 2)
    chunk = unpack_chunk(content, planned, "t")
    assert chunk.work.x.dtype == measured.x.dtype
    assert all(np.array_equal(getattr(chunk.work, key), getattr(measured, key)) for key in ("x", "z", "signs"))
    small = unpack_chunk(pack_chunk(Outcomes.from_mappings([{0: 1}] * 2), None, {"tag": "t"}), Work(n), "t")
    assert tables(joined_outcomes([chunk, small])) == [*counts, {0: 1}, {0: 1}]
    assert unpack_chunk(content, Work(n), "t").work == Work(n)
    with pytest.raises(ValueError, match="do not fit"):
        unpack_chunk(content, Work(n - 1), "t")
