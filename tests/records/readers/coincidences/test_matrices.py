import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import unitary_group

from qkred import InputError, read_record
from qkred.records.importing import as_record
from qkred.records.readers.coincidences.grid import parse_grids
from qkred.records.readers.states import read_state_array

COUNTS = np.array([[[91, 2, 3], [4, 85, 6], [7, 8, 79]], [[70, 1, 0], [5, 66, 9], [3, 2, 88]]])
LAST = np.moveaxis(COUNTS, 0, 2)


def counts_in(source, **options):
    return read_record(source, bases="mub", **options).counts.tolist()


def text(matrix, mark=",", top=None, side=None, spell=str):
    rows = [[*([side[i]] if side else []), *map(spell, row)] for i, row in enumerate(matrix)]
    return "".join(mark.join(row) + "\n" for row in ([top] if top else []) + rows)


STYLES = {
    "plain": text,
    "savetxt": lambda m: "# coincidences, 10 s\n" + text(m, " ", spell=lambda n: f"{n:.18e}"),
    "printed": lambda m: f"{m}\n",
    "decimal commas": lambda m: text(m, ";", spell=lambda n: f"{n},0"),
    "pandas": lambda m: text(m, ",", ["", "0", "1", "2"], "012"),
    "pandas without an index": lambda m: text(m, ",", ["0", "1", "2"]),
    "index only": lambda m: text(m, "\t", side="123"),
    "modes": lambda m: "Basis 1\n" + text(m, ";", ["A\\B", "-2", "0", "2"], ["-2", "0", "2"]),
    "zero corner": lambda m: text(m, " ", ["0", "1", "2", "3"], "123"),
    "no corner": lambda m: text(m, "  ", ["-1", "0", "1"], ["-1", "0", "1"]),
    "words": lambda m: text(m, ",", ["", "b0", "b1", "b2"], ["a0", "a1", "a2"]),
    "words above": lambda m: text(m, ",", ["early", "middle", "late"]),
    "words above numbered rows": lambda m: text(m, ",", ["pixel", "b0", "b1", "b2"], "012"),
    "totals": lambda m: text(np.pad(m, (0, 1), "maximum"), ",", ["", "x", "y", "z", "Total"], [*"xyz", "Total"]),
    "indented": lambda m: "Run 7,,,,\n" + text(m, ",", side=[","] * 3),
}


@pytest.mark.parametrize("style", STYLES)
def test_one_text_file_a_basis_or_all_in_one(written, style):
    first, second = map(STYLES[style], COUNTS)
    assert counts_in([written(first), written(second.replace("\n", "\r\n"), "utf-16")]) == COUNTS.tolist()
    assert counts_in(written(first + "\n" + second)) == COUNTS.tolist()


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.integers(2, 7), st.integers(0, 2**32), st.booleans(), st.booleans(), st.sampled_from(",;\t "))
def test_labels_never_become_counts(d, seed, headed, labelled, mark):
    matrix = np.random.default_rng(seed).poisson(2, (d, d)) + 50 * np.eye(d, dtype=int)
    labels = [str(i) for i in range(d)]
    spelled = text(matrix, mark, [""] * labelled + labels if headed else None, labels if labelled else None)
    assert [grid.tolist() for _, grid in parse_grids(spelled)[0]] == [matrix.tolist()]


@pytest.mark.parametrize("name", ["matrices.xlsx", "matrices.ods"])
def test_sheets(samples, name):
    record = read_record(samples / name, bases="mub")
    assert record.counts.tolist() == COUNTS.tolist()
    assert record.provenance.details["matrices"] == ["OAM", "Angle"]
    assert "'Notes'" in record.provenance.notices[0]
    assert counts_in(samples / name, select="angle,OAM") == COUNTS[::-1].tolist()


def test_either_axis_order_in_memory_and_in_files(tmp_path):
    for array in (COUNTS, LAST):
        np.save(tmp_path / "a.npy", array)
        (tmp_path / "a.json").write_text(json.dumps({"d": 3, "counts": array.tolist()}))
        assert counts_in(tmp_path / "a.npy") == counts_in(tmp_path / "a.json") == COUNTS.tolist()
    for source in (COUNTS, LAST, list(COUNTS), COUNTS.tolist(), {"z": COUNTS[0], "x": COUNTS[1].tolist()}):
        assert as_record(source, bases="mub").counts.tolist() == COUNTS.tolist()


def test_a_cube_needs_its_axis_unless_it_is_a_list():
    cube = np.array([*COUNTS, COUNTS[0].T])
    with pytest.raises(InputError, match=r"--basis-axis .* 9\d% or 3\d%"):
        as_record(cube, bases="mub")
    assert as_record(np.moveaxis(cube, 0, 2), bases="mub", basis_axis="last").counts.tolist() == cube.tolist()
    assert as_record(list(cube), bases="mub").counts.tolist() == cube.tolist()


def test_unitaries_may_have_their_bases_last():
    a, b = unitary_group.rvs(3, 2, random_state=1), unitary_group.rvs(3, 2, random_state=2)
    record = as_record({"unitaries_a": np.moveaxis(a, 0, 2), "unitaries_b": np.moveaxis(b, 0, 2), "counts": LAST})
    assert np.allclose(record.settings.unitaries, [a, b])
    assert record.outcomes.dense(9).tolist() == COUNTS.reshape(2, 9).tolist()


def test_matlab_cells_and_structs(tmp_path):
    cells = np.empty(2, dtype=object)
    cells[:] = [COUNTS[0], scipy.sparse.csc_array(COUNTS[1] * 1.0)]
    scipy.io.savemat(path := tmp_path / "a.mat", {"run": {"cc": cells, "note": "text", "d": 3}})
    assert counts_in(path) == COUNTS.tolist()
    scipy.io.savemat(path, {"kets_a": np.eye(2), "kets_b": [[1, 1j], [0, 1]], "counts": [5, 7], "times": [1, 2]})
    assert (read_record(path).counts.tolist(), read_record(path).times.tolist()) == ([5, 7], [1, 2])
    scipy.io.savemat(path, {"M": np.eye(4) / 4, "setup": {"mirrors": np.ones((2, 2))}})
    assert read_state_array(path)[0].tolist() == (np.eye(4) / 4).tolist()


def test_matlab_7_3_keeps_rows_and_columns(samples):
    with pytest.raises(InputError, match=r"'stack' \(3 × 3 × 2\); 'cells/1', 'cells/2' \(3 × 3 each\).*--select"):
        counts_in(samples / "v73.mat")
    assert counts_in(samples / "v73.mat", select="cells") == COUNTS.tolist()
    assert counts_in(samples / "v73.mat", select="stack") == COUNTS.tolist()


def test_hdf5_groups_and_links(tmp_path):
    with h5py.File(other := tmp_path / "other.h5", "w") as file:
        file["counts"] = COUNTS + 1
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("monday/counts", data=LAST, compression="gzip")
        file["monday/again"], file["note"], file["elsewhere"] = (
            file["monday"],
            "text",
            h5py.ExternalLink(other, "counts"),
        )
    assert counts_in(path) == COUNTS.tolist()
    with h5py.File(path, "a") as file:
        file.create_dataset("huge", (10**5, 10**5), "f8", chunks=True)
    with pytest.raises(InputError, match="limit is 1024 MB"):
        counts_in(path)


def test_matrices_that_are_no_bases_must_be_chosen_from():
    source = {"z": COUNTS[0], "x": COUNTS[1], "z_accidentals": np.ones((3, 3))}
    with pytest.raises(InputError, match=r"'z_accidentals'.*--select"):
        as_record(source, bases="mub")
    assert as_record(source, bases="mub", select="?").counts.tolist() == COUNTS.tolist()
    with pytest.raises(InputError, match="Choose from 'z', 'x'"):
        as_record(source, bases="mub", select="y")


def test_a_title_that_speaks_of_a_correction_is_pointed_out(written):
    record = read_record(written("Z, background subtracted\n" + text(COUNTS[0])), bases="mub")
    assert "'subtracted'" in record.provenance.notices[0]


def test_matrices_without_bases_are_told_the_option(written, samples, tmp_path):
    np.savez(tmp_path / "a.npz", counts=COUNTS)
    files = [written(STYLES["pandas"](matrix)) for matrix in COUNTS]
    for source in (files, files[0], tmp_path / "a.npz", samples / "matrices.xlsx", written(str(COUNTS.tolist()))):
        with pytest.raises(InputError, match="say so with --bases mub"):
            read_record(source)
    for source in (COUNTS, LAST, list(COUNTS)):
        with pytest.raises(InputError, match="say so with --bases mub"):
            as_record(source)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("91,2,3\n4,85,6\n", "no square matrix"),
        ("91,2,3\n4,85,6\n7,8\n", "Line 3 has 2 cells"),
        ("91,2,3\n4,,6\n7,8,79\n", "Line 2 has ''"),
        (",2,3\n4,85,6\n7,8,79\n", "Line 1 has ''"),
        ("NaN,0,0\n0,85,6\n0,8,79\n", "Line 1 has 'NaN'"),
        ("91,2,3\n4,n/a,6\n7,8,79\n", "Line 2 has 'n/a'"),
        ("91,2,3\n4,85,-1\n7,8,79\n", "Line 2 .*accidentals"),
        ("91,2,3\n4,85.5,6\n7,8,79\n", "Line 2 .*averag"),
        ("1.234;2\n4;1.185\n", "ambiguous"),
        ("0,1,2,3\n90,1,2,0\n1,80,0,3\n2,1,70,2\n", "no square matrix"),
        ("91,2,3\n4,85,6\n7,8,79\nnext\n9,1\n1,9\n", "cells"),
        ("a,b,counts\nH,H,5\nH,V,1\n", "Leave bases out"),
        ("hello", "No square matrix"),
    ],
)
def test_refusals(written, content, message):
    with pytest.raises(InputError, match=message):
        counts_in(written(content))


def test_files_that_do_not_belong_together(written):
    path = written(text(COUNTS[0]))
    with pytest.raises(InputError, match="twice"):
        counts_in([path, path.parent / "." / path.name])
    with pytest.raises(InputError, match="differ in size"):
        counts_in([path, written("9,1\n1,9\n")])


def test_reading_loads_no_heavy_package(written, samples):
    paths = [str(written("H,H,5\nH,V,1\n")), str(samples / "tomography.json")]
    code = f"import qkred, sys; [qkred.read_record(path) for path in {paths}]; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"qiskit", "h5py", "python_calamine", "scipy"} & set(loaded)


def test_a_sparse_matrix_of_matlab_7_3(tmp_path):
    columns = scipy.sparse.csc_array(COUNTS[1] * 1.0)
    with h5py.File(path := tmp_path / "a.mat", "w") as file:
        file.create_group("cc").attrs["MATLAB_sparse"] = np.uint64(3)
        file["cc/data"], file["cc/ir"], file["cc/jc"] = (
            columns.data,
            np.uint64(columns.indices),
            np.uint64(columns.indptr),
        )
    assert counts_in(path) == [COUNTS[1].tolist()]
