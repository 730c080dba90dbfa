import json

import numpy as np
import pytest

from qkred import InputError, read_record
from qkred.records.importing import as_record

ROWS = [("H", "V", 20), ("H", "R", 243), ("D", "V", 1253), ("D", "R", 0), ("L", "V", 7), ("L", "R", 31)]
KETS = {"H": [1, 0], "V": [0, 1]} | {name: np.array([1, z]) / 2**0.5 for name, z in {"D": 1, "R": 1j, "L": -1j}.items()}


def table(header, row):
    return header + "".join(row.format(*entry, i=i, t=(1, 2.5)[i % 2]) + "\n" for i, entry in enumerate(ROWS))


def check(record, times=(1,) * 6):
    assert np.allclose(record.kets_a, [KETS[a] for a, _, _ in ROWS])
    assert np.allclose(record.kets_b, [KETS[b] for _, b, _ in ROWS])
    assert record.counts.tolist() == [count for *_, count in ROWS]
    assert record.times.tolist() == list(times)


@pytest.mark.parametrize(
    "content",
    [
        table("a,b,coincidences\n", "{},{},{}"),
        table("pol_B,pol_A,coincidences\n", "{1},{0},{2}"),
        table("", "{}{} {}").lower(),
        table("Run 7, 10 s a row\n\nCounts;Setting\n", "{2};|{0}{1}>") + "Total;1554\n",
        table(",Alice,Bob,Anzahl\n", "{i},{},{},{}").replace(",Alice", "index,Alice"),
        table(",a,b,counts\n", "{i},{},{},{}").replace("D", "+"),
        table("basis\tcount\n", "{}-{}\t{:,}").replace("1,253", "1 253"),
        "A\\B,V,R\nH,20,243\nD,1253,0\nL,7,31\n",
        json.dumps({a + b: count for a, b, count in ROWS}),
        json.dumps([{"a": a, "b": b, "counts": count} for a, b, count in ROWS]),
    ],
)
def test_layouts(written, content):
    check(read_record(written(content)))


def test_tables_in_memory():
    check(as_record(ROWS))
    check(as_record({(a, b): count for a, b, count in ROWS}))
    check(as_record(dict(zip(("a", "b", "coincidences"), map(list, zip(*ROWS, strict=True)), strict=True))))


def test_times_count_and_other_columns_are_named(written):
    header = "a,b,Singles A,counts B,Coincidences,Accidentals,Net coincidences,Time (s)\n"
    record = read_record(written(table(header, "{},{},9000,8000,{},1.5,-1,{t}")))
    check(record, [1, 2.5] * 3)
    assert "not subtracted" in record.provenance.notices[0]
    assert "'Singles A', 'counts B', 'Net coincidences'" in record.provenance.notices[1]
    assert "equally long" in read_record(written(table("a,b,counts,Dauer\n", "{},{},{},{t}"))).provenance.notices[0]


def test_one_sheet_of_several(samples):
    with pytest.raises(InputError, match=r"'Monday', 'Tuesday'.*--select"):
        read_record(samples / "polarisation.xls")
    record = read_record(samples / "polarisation.xls", select="Tuesday")
    assert (record.counts.tolist(), record.times.tolist()) == ([200, 201, 202, 203], [2, 1.125, 1.125, 1.125])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("a,b,coincidences/s\n", "{},{},{}"), "rates or corrected"),
        (table("a,b,corrected counts\n", "{},{},{}"), "rates or corrected"),
        (table("a,b,counts\n", "{},{},{}.5"), "Line 2 .*averag"),
        (table("a,b,counts\n", "{},{},{}").replace(",7", ",-7"), "Line 6 .*accidentals"),
        (table("", "{},{},{},{t}"), "Add a header"),
        (table("a,b,counts,time\n", "{},{},{},1{i}"), "as a clock does"),
        (table("a,b,counts,time\n", "{},{},{},12:0{i}"), "how long"),
        (table("a,b,counts A,counts B\n", "{},{},{},5"), "could each be"),
        (table("a,b,counts\n", "{},{},{}").replace("H,V", "H,W"), "Line 2 is"),
        (table("a,b,counts\n", "{},{},{}").replace("D,R", "Q,R"), "Line 5 is"),
        (table("a,b,counts\n", "{},{},{}").replace("1253", "1,253"), "Line 4 is"),
        (table("a,b,counts\n", "{},{},{}")[:-4], "Line 7 .*truncated"),
        (",V,R\nH,20,243\nD,1253\n", "Line 3 has 1 counts"),
    ],
)
def test_refusals(written, content, message):
    with pytest.raises(InputError, match=message):
        read_record(written(content))
