import gzip
import io
import json
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qkred.records.readers.detect import read_record
from qkred.support.errors import InputError

SHOTS = [("XZY", "001"), ("ZZX", "110"), ("YXX", "000"), ("XZY", "011"), ("ZYZ", "100")]
BASES, OUTCOMES = (list(column) for column in zip(*SHOTS, strict=True))
BITS = [[int(bit) for bit in outcome] for outcome in OUTCOMES]
RECIPES = [["XYZ".index(letter) for letter in basis] for basis in BASES]
TABLES = {"XZY": {"001": 1250, "110": 750}, "ZZX": {"000": 500, "010": 1000, "111": 500}}
COUNTS = [(basis, outcome, count) for basis, table in TABLES.items() for outcome, count in table.items()]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("records") / "data"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_record(path, **options)

    return read


def entries(record):
    bases = ["".join("XYZ"[pauli] for pauli in row) for row in record.settings.bases]
    table = zip(record.outcomes.rows, record.outcomes.values, record.outcomes.counts, strict=True)
    return [(bases[row], f"{value:0{len(bases[0])}b}", count) for row, value, count in table]


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def huang(shots, between=" "):
    return "".join(
        between.join(f"{pauli}{between}{1 - 2 * int(bit)}" for pauli, bit in zip(*shot, strict=True)) + "\n"
        for shot in shots
    )


def rows(pattern):
    """A line for each count, from the basis b, outcome o, outcome as a number n, count c and probability p."""
    return "".join(pattern.format(b=b, o=o, n=int(o), c=c, p=c / 2000, r=o[::-1]) + "\n" for b, o, c in COUNTS)


SINGLE_SHOTS = {
    "pennylane npy": saved(np.save, np.array([BITS, RECIPES], dtype=np.int8)),
    "pennylane floats": saved(np.save, np.asfortranarray([BITS, RECIPES], dtype=">f4")),
    "pennylane npz": saved(np.savez_compressed, Recipes=RECIPES, bits=BITS, seed=3),
    "pennylane unnamed": saved(np.savez, BITS, RECIPES),
    "pennylane json": json.dumps({"bits": BITS, "recipes": RECIPES}),
    "pennylane list": json.dumps([BITS, RECIPES]),
    "mitiq json": json.dumps([OUTCOMES, BASES], indent=2),
    "mitiq swapped": json.dumps([BASES, OUTCOMES]),
    "mitiq keys": json.dumps({"bitstrings": OUTCOMES, "pauli_strings": BASES, "shots": 5}),
    "mitiq printed": str((OUTCOMES, [np.str_(basis) for basis in BASES])),
    "mitiq signs": json.dumps([(1 - 2 * np.array(BITS)).tolist(), BASES]),
    "mitiq zipped": json.dumps(list(zip(OUTCOMES, BASES, strict=True))),
    "mitiq lines": "\n".join(json.dumps({"basis": b, "outcome": o}) for b, o in SHOTS),
    "mitiq npy": saved(np.save, (OUTCOMES, BASES)),
    "mitiq savetxt": saved(np.savetxt, (OUTCOMES, BASES), fmt="%s"),
    "mitiq text": "".join(f"{o} {b}\n" for b, o in SHOTS),
    "mitiq csv": "bitstring,pauli_string\n" + "\n".join(f"{int(o)},{b}" for b, o in SHOTS),
    "counts of one": "basis,outcome,count\n" + "".join(f"{b},{o},1\n" for b, o in SHOTS),
    "huang": "3\n" + huang(SHOTS),
    "huang typed": ("Run 7\n\n 3 \n" + huang(SHOTS, "\t").lower().replace("\n", " \r\n\r\n")).encode("utf-16"),
    "huang sheet": "3;;;;;\n" + huang(SHOTS, ";").replace(";1", ";+1").replace("1", "1.0"),
    "huang bare gzip": gzip.compress(huang(SHOTS).encode()),
}


@pytest.mark.parametrize("name", SINGLE_SHOTS)
def test_single_shots_keep_a_row_each(read, name):
    record = read(SINGLE_SHOTS[name])
    assert entries(record) == [(*shot, 1) for shot in SHOTS]
    assert len(record) == 5
    assert record.provenance.notices == ()
    assert record.provenance.details["format"] == name.split()[0]
    assert record.provenance.details["file"] == "data"


HEAD = "basis,outcome,count\n"
CSV = HEAD + rows("{b},{o},{c}")
COUNT_TABLES = {
    "csv": CSV,
    "utf-16": CSV.replace("\n", "\r\n").encode("utf-16"),
    "title": "Counts by basis and outcome\nLab 3, 2024-05-12,\n,,\n" + CSV.replace("\n", "\n,,\n\n"),
    "title of keywords": "basis outcome table\n" + CSV,
    "case and spaces": " Basis , OUTCOME,Counts \n" + rows(" {b} , {o},{c} ").lower(),
    "reordered, zeros dropped": "count;outcome;basis\n" + rows("{c},0;{n};{b}"),
    "floats": ",basis,outcome,count\n" + rows("0,{b},{n}.0,{c:.3e}"),
    "quoted": HEAD + rows('"{b}","=""{o}""","{c:,}"'),
    "thousands": "basis\toutcome\tcount\n" + rows("{b}\t'{o}\t{c:,}").replace(",", "\u202f"),
    "no header": rows("{b},{o},{c}"),
    "no header, reordered": rows("{c}   {n}  {b}"),
    "comment header": "# basis outcome count\n" + rows("{b} {o} {c}"),
    "markdown": "| basis | outcome | count |\n|---|---|---|\n" + rows("| {b} | {o} | {c} |"),
    "two files joined": HEAD + rows("{b},{o},100") + HEAD + "".join(f"{b},{o},{c - 100}\n" for b, o, c in COUNTS),
    "total": CSV + "Total,,4000\n",
    "wide": "basis,000,001,010,110,111\nXZY,0,1250,0,750,0\nZZX,500,0,1000,0,500\n",
    "probabilities": "Basis;Outcome;Probability;Shots\n" + rows("{b};{o};{p};2000").replace(".", ","),
    "percent": "basis,outcome,frequency,shots\n" + rows("{b},{o},{p:.1%},2000"),
    "shots as counts": "basis,outcome,shots\n" + rows("{b},{o},{c}"),
    "json": json.dumps(TABLES),
    "json typed": "Run 7\n// by hand\n" + json.dumps(TABLES, indent=1).lower().replace("}", ",}"),
    "json wrapped": json.dumps({"device": {"name": "a"}, "counts": TABLES}),
    "json beside metadata": json.dumps({"metadata": {"name": "a"}, "shots": 2000, **TABLES}),
    "json probabilities": json.dumps(
        {"shots": 2000, "probabilities": {b: {o: c / 2000 for o, c in t.items()} for b, t in TABLES.items()}}
    ),
    "json list": json.dumps([{"basis": b, "counts": t} for b, t in TABLES.items()]),
    "json lists": json.dumps({"bases": list(TABLES), "counts": list(TABLES.values())}),
    "json entries": json.dumps([{"basis": b, "outcome": o, "count": c} for b, o, c in COUNTS]),
    "json triples": json.dumps(COUNTS),
    "printed": str(TABLES),
}


@pytest.mark.parametrize("name", COUNT_TABLES)
def test_counts_keep_a_row_a_basis(read, name):
    record = read(COUNT_TABLES[name])
    assert entries(record) == COUNTS
    assert len(record) == 2
    assert record.provenance.notices == ()


def test_bit_orders(read):
    qiskit = {b[::-1]: {f"{o[2]} {o[1]}{o[0]}": c for o, c in t.items()} for b, t in TABLES.items()}
    assert entries(read(json.dumps(qiskit), bit_order="qiskit")) == COUNTS
    assert entries(read(json.dumps(qiskit), format="qiskit")) == COUNTS
    assert entries(read(json.dumps({"bit_order": "qiskit", "counts": qiskit}))) == COUNTS
    assert "--bit-order qiskit" in read(json.dumps(qiskit)).provenance.notices[0]
    assert entries(read(HEAD + rows("{b},{r},{c}"), bit_order="qiskit-outcomes")) == COUNTS
    assert entries(read('{"ZZX": {"0x1": 5}}', bit_order="qiskit")) == [("XZZ", "100", 5)]
    assert entries(read(HEAD + "ZZX,1,5", bit_order="qiskit")) == [("XZZ", "100", 5)]


def test_a_basis_that_json_repeats_loses_no_shots(read):
    record = read('{"XZ": {"00": 5, "00": 2}, "ZZ": {}, "XZ": {"11": 4}}')
    assert entries(record) == [("XZ", "00", 7), ("XZ", "11", 4)]
    assert record.provenance.notices == ("1 of the settings had no shots and were left out.",)


def test_rounded_probabilities_and_unknown_columns_get_notices(read):
    record = read("basis,outcome,p,shots,time\nXZ,00,0.333,300,1\nXZ,01,0.667,300,2\n")
    assert entries(record) == [("XZ", "00", 100), ("XZ", "01", 200)]
    assert "'time'" in record.provenance.notices[0]
    assert "rounded" in record.provenance.notices[1]


def test_a_table_cut_inside_its_last_basis(read):
    text = HEAD + "".join(f"{basis},00,60\n{basis},11,40\n" for basis in ("XX", "XY", "XZ", "YX"))
    with pytest.raises(InputError, match=r"64 shots .* line 9 .*truncated"):
        read(text[:-2])
    assert "60 shots" in read(text.removesuffix("YX,11,40\n")).provenance.notices[0]


def test_sixty_two_qubits(read):
    shot = ("XY" * 31, "1" * 61 + "0")
    assert entries(read(huang([shot]))) == entries(read(",".join(shot))) == [(*shot, 1)]


def test_the_format_overrides_detection(read):
    titled = '["run", 7]\n' + CSV
    with pytest.raises(InputError, match="not valid JSON"):
        read(titled)
    assert entries(read(titled, format="CSV")) == COUNTS


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (HEAD + "XZ,00,1\n\nXZ,01,0.25\n", {}, "Line 4 .*probabilities without a shot count"),
        ("basis,outcome,probability\nXZ,00,1\n", {}, "Line 2 .*without a shot count"),
        ('{\n"XZ": {\n"00": 0.5}}', {}, "Line 3 .*without a shot count"),
        ("basis,outcome,p,shots\nXZ,00,0.5,100\nXZ,01,0.25,100\n", {}, "Line 2 .*add up to 0.75"),
        ("basis,outcome,p,shots\nXZ,00,0.5,100\nXZ,01,0.5,200\n", {}, "several shot counts"),
        ("basis,outcome,p,shots\n" + "XZ,00,0.33,1000000\n" * 3, {}, "too few digits"),
        (HEAD + "XZ,00,12.5\n", {}, "Line 2 .*not a whole number"),
        (HEAD + "XZ,00,3\nXZ,01,-3\n", {}, "Line 3 .*not negative"),
        (HEAD + "XZ,00,1e30\n", {}, "limit"),
        (HEAD + "XZ,00,0\n", {}, "every count is zero"),
        ("basis;outcome;count\nXZ;00;12\nXZ;01;1.234\n", {}, "Line 3 .*ambiguous"),
        (HEAD + "XZ,00,1,234\n", {}, "Line 2.* 4 cells"),
        (HEAD + "XZ,00,3\nXI,00,3\n", {}, "Line 3 has the basis 'XI'"),
        (HEAD + "XZ,00,3\nXZZ,000,3\n", {}, "Line 3 .*first basis has 2"),
        (HEAD + "XZ,00,3\nXZ,3,3\n", {}, "Line 3 has the outcome '3'"),
        (HEAD + "XZZ,01,3\n", {}, "2 bits for 3 qubits"),
        (HEAD + "X" * 12 + ",1.1E+11,3\n", {}, "spreadsheet rounded"),
        (HEAD + f"{'X' * 18},{'1' * 15}00,3\n", {}, "kept only 15 digits"),
        (HEAD + "X" * 10_001 + ",0,3\n", {}, "limits are 2 and 10,000"),
        (HEAD, {}, "no measurements"),
        ("basis,outcome,count,counts\nXZ,00,1,2\n", {}, "Line 1: Two columns"),
        (CSV[:-6], {}, "Line 6.*truncated"),
        ("XZY,011\nZZX,110\nYXX,11", {}, "Line 3 .*truncated"),
        (json.dumps(TABLES)[:-9], {}, "truncated"),
        ("[" * 100_000, {}, "nested too deeply"),
        ('{"XZ": {"00": 5}, "XQ": {"00": 5}}', {}, "basis 'XQ'"),
        ('{"XZ": {"00": true}}', {}, "count 'True'"),
        ('{"XZ": {"0x1": 5}}', {}, "--bit-order qiskit"),
        ('{"00": 5, "11": 4}', {}, "without their basis"),
        (json.dumps([OUTCOMES, BASES[:-1]]), {}, "5 outcomes for 4 bases"),
        ("3\n" + huang(SHOTS)[:-4], {}, "Line 6 .*truncated"),
        ("4\n" + huang(SHOTS), {}, "Line 2 .*4 pairs"),
        ("2\nX 1 Z -1\n\nX 0 Z 1\n", {}, "Line 4"),
        (saved(np.save, [RECIPES, BITS]), {}, r"bits\[0, 1\] is 2.*before the recipes"),
        (saved(np.savez, bits=BITS, recipes=np.add(RECIPES, 1)), {}, r"recipes\[0, 1\] is 3"),
        (saved(np.save, np.zeros((2, 0, 3))), {}, "empty"),
        (saved(np.save, np.eye(4) / 4), {}, "qkred exact"),
        ("OPENQASM 2.0;\nqreg q[2];", {}, "qkred exact"),
        (saved(np.save, np.array(TABLES)), {}, "pickled"),
        (SINGLE_SHOTS["mitiq npy"][:-1] + b"\xff", {}, "corrupt"),
        (pickle.dumps(TABLES), {}, "pickle"),
        (CSV, {"format": "huang"}, "Huang's form"),
        (CSV, {"format": "pennylane"}, "content has the form counts"),
        (CSV, {"format": "excel"}, "choose one of"),
        (CSV, {"bit_order": "little"}, "choose one of"),
        (huang(SHOTS), {"bit_order": "qiskit"}, "always has qubit 0 first"),
        ("XZ,00\n" * 5_000_001, {}, "limit of 5,000,000"),
    ],
    ids=lambda value: value[-24:] if isinstance(value, str) else "",
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.data(), st.integers(2, 12), st.sampled_from(",;\t "), st.permutations(range(3)), st.booleans())
def test_any_table_reads_back(read, data, n, delimiter, order, drop_zeros):
    entry = st.tuples(st.text("XYZ", min_size=n, max_size=n), st.integers(0, 2**n - 1), st.integers(1, 10**6))
    table = data.draw(st.lists(entry, min_size=1, max_size=8))
    cells = [("basis", "outcome", "count")] + [(b, f"{o:0{1 if drop_zeros else n}b}", str(c)) for b, o, c in table]
    expected, found = Counter(), Counter()
    for basis, outcome, count in table:
        expected[basis, outcome] += count
    for basis, outcome, count in entries(
        read("\n".join(delimiter.join(row[i] for i in order) for row in cells) + "\n")
    ):
        found[basis, int(outcome, 2)] += count
    assert found == expected


@settings(derandomize=True, max_examples=600, deadline=None, database=None)
@given(st.sampled_from([*SINGLE_SHOTS.values(), *COUNT_TABLES.values()]), st.randoms(use_true_random=True))
def test_a_damaged_file_is_refused_or_gives_a_sound_record(read, content, random):
    data = bytearray(content if isinstance(content, bytes) else content.encode())
    start = random.randrange(len(data))
    data[start : start + random.choice([0, 1, 5, 10_000])] = random.choices(
        b'01XZ,;"[]{}- \n.\xff', k=random.randrange(3)
    )
    try:
        record = read(bytes(data))
    except InputError:
        return
    assert len(record) == len(record.outcomes) > 0
    assert record.settings.bases.max() <= 2
    assert record.outcomes.shots.min() > 0
    assert 0 <= record.outcomes.values.min() <= record.outcomes.values.max() < 2 ** len(record.settings.dims)
