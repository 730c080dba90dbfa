"""Long tables give the record that the same counts give in their plain form."""

from itertools import product

import numpy as np
import pytest

import qkred
from qkred import InputError, read_record
from qkred.records.importing import as_record

COUNTS = np.random.default_rng(1).poisson(8 + 900 * np.eye(3) * [1, 0.8, 0.9], (2, 3, 3))
BASES = ["fourier", "mode"]
ROWS = [(BASES[x], i - 1, j - 1, COUNTS[x, i, j], 40_000 + i) for x, i, j in np.ndindex(2, 3, 3)]
HEADER = "basis,a,b,coincidences,singles_a"
PAULI = {"ZZX": {"001": 40, "110": 7}, "XYZ": {"010": 5, "011": 31}}


def text(header, rows, mark=","):
    return "\n".join([header.replace(",", mark), *(mark.join(map(str, row)) for row in rows)]) + "\n"


def same(left, right):
    def entries(record):
        bases = record.settings.bases[record.outcomes.rows].tolist()
        found = {}
        for basis, value, count in zip(bases, record.outcomes.values, record.outcomes.counts, strict=True):
            found[*basis, value] = found.get((*basis, value), 0) + count
        return found

    return entries(left) == entries(right)


@pytest.mark.parametrize("seed", range(6))
def test_matrices_in_any_order_of_rows_and_columns(seed, written):
    rng = np.random.default_rng(seed)
    order, rows = rng.permutation(5), [ROWS[i] for i in rng.permutation(len(ROWS))]
    table = text(
        ",".join(np.array(HEADER.split(","))[order]), [[row[i] for i in order] for row in rows], ";,\t"[seed % 3]
    )
    record = read_record(written("Run 7, Tuesday\n" + table), bases="mub")
    assert np.array_equal(record.counts, COUNTS) and "singles_a" in record.provenance.notices[0]


@pytest.mark.parametrize("label", ["l={}", "{:+d}", "{:.1f}", "pixel {}"])
def test_labels_are_ordered_by_their_numbers(label, written):
    rows = [(x, label.format(5 * i + 5), label.format(5 * j + 5), count) for x, i, j, count, _ in ROWS]
    assert np.array_equal(read_record(written(text("MUB,Alice,Bob,N", rows)), bases="mub").counts, COUNTS)


def test_unusual_names_in_a_text_and_in_memory(written):
    names, columns = "kind,left,right,N12,counts", "basis=kind,a=left,b=right,counts=N12"
    assert np.array_equal(read_record(written(text(names, ROWS)), bases="mub", columns=columns).counts, COUNTS)
    entries = [dict(zip(names.split(","), row, strict=True)) for row in ROWS]
    assert np.array_equal(as_record(entries, bases="mub", columns=columns).counts, COUNTS)
    with pytest.raises(InputError, match="No table has the columns"):
        read_record(written(text(HEADER, ROWS)), bases="mub", columns=columns)
    with pytest.raises(InputError, match="give pairs such as"):
        as_record(entries, columns="colour=kind")


def test_a_data_frame_with_or_without_an_index():
    frame = pytest.importorskip("pandas").DataFrame(ROWS, columns=HEADER.split(","))
    for source in (frame, frame.set_index(["basis", "a", "b"]), frame.astype({"a": float, "coincidences": float})):
        assert np.array_equal(as_record(source, bases="mub").counts, COUNTS)


def test_one_row_a_shot_and_rows_that_are_set_aside(written):
    shots = [(n, x, x, i, j) for x, i, j, count, _ in ROWS for n in range(count)]
    shots += [(1, "mode", "fourier", 0, 1), (1, "mode", "mode", 0, "singles")]
    record = read_record(written(text("shot,basis_a,basis_b,a,b", shots)), bases="mub")
    assert np.array_equal(record.counts, COUNTS) and sum("set aside" in x for x in record.provenance.notices) == 2


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        (HEADER, [row for row in ROWS if row[1] == row[2]], "must not pass for 0"),
        (HEADER, ROWS[:-1], "must not pass for 0"),
        (HEADER, [*ROWS, ("mode", 0, "misc", 900, 0)], "unlike the others"),
        (HEADER, [*ROWS, ("", 0, 1, 900, 0)], "lacks its basis"),
        (HEADER, [*ROWS[:-1], ROWS[-1][:3]], "truncated"),
        ("basis,a,b,rate,singles", ROWS, "rates or corrected"),
        ("basis,a,b,mitigated counts,singles", ROWS, "mitigated"),
        ("basis,a,b,coincidences,duration", ROWS, "different times"),
        ("basis,a,b,x,y", ROWS, "which number is the count"),
    ],
)
def test_refusals(header, rows, message, written):
    with pytest.raises(InputError, match=message):
        read_record(written(text(header, rows)), bases="mub")


def test_matrices_need_their_bases_declared(written):
    with pytest.raises(InputError, match="--bases mub"):
        read_record(written(text(HEADER, ROWS)))


def test_pauli_counts_by_party_by_qubit_and_under_other_names(written):
    plain, rows = qkred.from_pauli_counts(PAULI), [(b, o, n) for b in PAULI for o, n in PAULI[b].items()]
    by_party = text("basis_a,basis_b,a,b,count", [(b[:2], b[2], o[:2], o[2], n) for b, o, n in rows])
    signs = [(*[1 - 2 * int(o[i]) for i in (2, 0, 1)], b) for b, o, n in rows for _ in range(n)]
    by_qubit = text("q2,q0,q1,basis", signs)
    assert same(read_record(written(by_party)), plain) and same(read_record(written(by_qubit)), plain)
    assert same(read_record(written(text("x,y,z", rows)), columns="basis=x,outcome=y,counts=z"), plain)


@pytest.mark.parametrize(("name", "scale"), [("theta", 1), ("phase (deg)", 180 / np.pi), ("angle", 180 / np.pi)])
def test_a_parity_scan(name, scale, written):
    populations, parities = {"000": 48, "110": 52}, {0.0: {"001": 24, "011": 26}, 1.25: {"100": 50}}
    rows = [("Z", *each) for each in populations.items()]
    rows += [(theta * scale, *each) for theta, table in parities.items() for each in table.items()]
    found, plain = (
        read_record(written(text(f"{name},outcome,count", rows))),
        qkred.from_parity_scan(populations, parities),
    )
    assert np.allclose(found.settings.unitaries, plain.settings.unitaries)
    assert np.array_equal(found.outcomes.dense(8), plain.outcomes.dense(8))


def polarisers(step):
    """Counts of a Bell pair behind polarisers, with their angles divided by `step`."""
    pairs = [pair for base in ((0, 90), (45, 135)) for pair in product(base, repeat=2)]
    return [
        (a / step, b / step, 30 + round(950 * np.cos(np.radians(a - b)) ** 2) + n) for n, (a, b) in enumerate(pairs)
    ]


@pytest.mark.parametrize(
    ("header", "step", "columns"),
    [
        ("angle_A,angle_B", 1, None),
        ("Polarizer 1,Polarizer 2", 1, None),
        ("HWP_A (deg),HWP_B (deg)", 2, None),
        ("angle_A,angle_B", 2, "hwp_a=angle_A,hwp_b=angle_B"),
    ],
)
def test_polarisers_and_half_wave_plates(header, step, columns, written):
    record = read_record(written(text(header + ",coincidences", polarisers(step))), columns=columns)
    assert np.allclose(record.kets_b[[0, 1, 4]], [[1, 0], [0, 1], [0.5**0.5] * 2])
    assert qkred.analyze(record).schmidt_number_at_least == 2


def test_angles_are_never_guessed(written):
    with pytest.raises(InputError, match="hwp_a=angle_A"):
        read_record(written(text("angle_A,angle_B,coincidences", polarisers(2))))
    with pytest.raises(InputError, match="degrees or radians"):
        read_record(written(text("hwp_a,hwp_b,coincidences", polarisers(10))))
    with pytest.raises(InputError, match="quarter-wave"):
        read_record(written(text("hwp_a,hwp_b,cc,qwp_a", [(*row, row[0]) for row in polarisers(2)])))


def test_bits_with_a_decimal_point_and_accents_in_either_form(written):
    record = qkred.read_record(written("q0,q1,basis\n0.0,1.0,ZZ\n1.0,1.0,XX\n"))
    assert same(record, qkred.from_pauli_counts({"ZZ": {"01": 1}, "XX": {"11": 1}}))
    rows = [f"{name},{i // 2},{i % 2},{9 + i}" for i, name in enumerate(["\u00e9", "e\u0301"] * 2)]
    assert qkred.read_record(written("\n".join(["basis,a,b,counts", *rows])), bases="mub").counts.shape == (1, 2, 2)
