import io
import json
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from qkred.experiments.exact.load import certify_exact
from qkred.records.readers.matrix.text import parse_matrix
from qkred.records.readers.states import read_state_array
from qkred.support.errors import InputError

_G = np.random.default_rng(5).normal(size=(4, 4, 2)) @ [1, 1j]
RHO = (_G @ _G.conj().T / np.linalg.norm(_G) ** 2).round(4)
PSI = np.array([0.123 + 0.456j, -0.5j, 0, -0.726])


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8"):
        (tmp_path / "state").write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return read_state_array(tmp_path / "state")

    return read


def table(entry, between=",", row="{}", end="\n"):
    return end.join(
        row.format(between.join(entry.format(z.real, z.imag) for z in line), i) for i, line in enumerate(RHO)
    )


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


PLAIN = "{:.4f}{:+.4f}j"
SPACED = table("{:.4f} {:+.4f}i", "   ").replace(" +", " + ").replace("   -", "   ~").replace(" -", " - ")
SPACED = SPACED.replace("~", "-")
MATRICES = {
    "csv": table(PLAIN),
    "upper-case i": table("{:.4f}{:+.4f}I", ", "),
    "title and blank rows": "Run 7, 12 May 2024,,,\n,,,\n" + table(PLAIN, end="\r\n\r\n"),
    "decimal commas": "sep=;\n" + table(PLAIN, ";").replace(".", ","),
    "decimal commas and tabs": table(PLAIN, "\t").replace(".", ","),
    "decimal commas and spaces": table(PLAIN, " ").replace(".", ","),
    "quoted decimal commas": table('"{:.4f}{:+.4f}j"', "|").replace(".", ",").replace("|", ","),
    "pandas": ",0,1,2,3\n" + table("({}{:+}j)", row="{1},{0}"),
    "pandas without index": "0,1,2,3\n" + table("({}{:+}j)"),
    "kets": ",|0>,|1>,|2>,|3>\n" + table(PLAIN, row="<{1}|,{0}"),
    "remarks": table(PLAIN, row="{0},checked"),
    "plus minus": table(" ({}+{}j)", " "),
    "print": str(RHO),
    "repr": "rho = np." + repr(RHO),
    "list": str(RHO.tolist()),
    "json": json.dumps([[str(z) for z in row] for row in RHO.tolist()], indent=1),
    "matlab source": "% fit\nrho = [" + table("{:.4f}{:+.4f}i", " ", end=";\n") + "];",
    "matlab lines": "[" + table("{:.4f}{:+.4f}i", " ") + "]",
    "matlab display": "rho =\n\n" + SPACED,
    "julia": "4×4 Matrix{ComplexF64}:\n" + table("{}{:+}im", "  "),
    "mathematica": "{" + table("{} + {}*I", ", ", "{{{}}}", ",\n") + "}",
    "octave": "# name: rho\n# rows: 4\n" + table("({},{})", " "),
}


@pytest.mark.parametrize("name", MATRICES)
def test_a_matrix_in_every_spelling(read, name):
    array, rounding = read(MATRICES[name])
    assert np.array_equal(array, RHO)
    assert rounding == 5e-5


@pytest.mark.parametrize(
    "text",
    [
        "0.123+0.456j,-0.5j,0,-0.726",
        "0.123+0.456i -0.5i 0 -0.726",
        "Amplitudes\n0.123 + 0.456 i\n-0.5i\n0\n\u22120.726\n",
        "0,123+0,456i\n-0,5i\n0\n-0,726\n",
        "Im;Re;Note\n0,456;0,123;a\n-0,5;0;b\n0;0;c\n0;-0,726;d\n",
        ",0\n0,(0.123+0.456j)\n1,-0.5j\n2,0j\n3,(-0.726+0j)\n",
        "|00> 0.123+0.456j\n|01> -0.5j\n|10> 0\n|11> -0.726\n",
        "{0.123 + 0.456 I, -I/2, 0, -7.26*^-1}",
        "[0.123+0.456i; -0.5i; 0; -0.726]",
        str(PSI),
        str(PSI[:, None]),
    ],
)
def test_a_vector_as_a_row_or_a_column(read, text):
    array, rounding = read(text, "utf-16")
    assert np.array_equal(array, PSI)
    assert rounding == 5e-4


def test_matlab_column_blocks(read):
    rows = [line.split(",") for line in table(PLAIN).split("\n")]
    left, right = ("\n".join("  ".join(row[span]) for row in rows) for span in (slice(3), slice(3, 4)))
    assert np.array_equal(read(f"rho =\n Columns 1 through 3\n\n{left}\n\n Column 4\n\n{right}")[0], RHO)


def test_a_printed_vector_that_wraps_into_a_square_stays_a_vector(read):
    psi = np.random.default_rng(2).normal(size=(9, 2)) @ [1, 1j]
    psi /= np.linalg.norm(psi)
    assert str(psi).count("\n") == 2
    assert np.allclose(read(str(psi))[0], psi, atol=1e-8)


def test_fractions_and_roots_are_exact(read):
    array, rounding = read("{1/Sqrt[2], 0, 0, -I/Sqrt[2]}")
    assert np.allclose(array, np.array([1, 0, 0, -1j]) / np.sqrt(2), atol=1e-15)
    assert rounding == 0


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    st.integers(0, 10**6), st.sampled_from([4, 6, 9, 16]), st.integers(2, 8), st.sampled_from("fgepr"), st.booleans()
)
def test_the_reported_rounding_covers_the_true_error(seed, size, digits, style, is_matrix):
    rng = np.random.default_rng(seed)
    state = rng.normal(size=(size, 2)) @ [1, 1j] * (rng.random(size) < 0.8) + np.eye(size)[0]
    state /= np.linalg.norm(state)
    state = np.outer(state, state.conj()) if is_matrix else state
    if style == "p":
        text = np.array2string(state, precision=digits)
    elif style == "r":  # rounded first, then padded with zeros
        text = saved(np.savetxt, state.round(digits), fmt="%.10f").decode()
    else:
        text = saved(np.savetxt, state, fmt=f"%.{digits}{style}", delimiter=",").decode()
    array, rounding = parse_matrix(text)
    assert abs((array.ravel() - state.ravel()).view(float)).max() <= rounding + 1e-15


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("spelling", ["%.3f", "%.3g", "%.6f"])
def test_printed_digits_do_not_raise_a_bound(tmp_path, rank, spelling):
    left, right = np.random.default_rng(rank).normal(size=(2, 3, rank, 2)) @ [1, 1j]
    psi = (left @ right.T).ravel() / np.linalg.norm(left @ right.T)
    for state in (psi, np.outer(psi, psi.conj())):
        np.savetxt(tmp_path / "state.txt", state.round(4), fmt=spelling)
        assert certify_exact(tmp_path / "state.txt", dims=(3, 3)).schmidt_number_at_least == rank


def test_binary_files_and_full_precision_text(read):
    for content in (
        saved(np.save, RHO),
        saved(np.savetxt, RHO),
        saved(np.savez_compressed, fit=RHO, dims=[2, 2]),
        saved(np.savez, rho=RHO, other=np.eye(4)),
        saved(np.savez, real=RHO.real, imag=RHO.imag),
        saved(scipy.io.savemat, {"R": scipy.sparse.csc_matrix(RHO), "note": "fit", "n": 2}, do_compression=True),
    ):
        array, rounding = read(content)
        assert np.array_equal(array, RHO)
        assert rounding is None


def huge_header():
    return saved(np.lib.format.write_array_header_1_0, {"descr": "<c16", "fortran_order": False, "shape": (10**6,) * 2})


def zip_that_claims_gigabytes():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("rho.npy", saved(np.save, RHO))
        archive.infolist()[0].file_size = 2**31 - 1
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table(PLAIN)[:-20], "Line 4 has 3 entries"),
        (table(PLAIN).rpartition("\n")[0], "3 rows of 4 numbers"),
        (str(RHO)[:-30], "truncated"),
        ("0.5 0.1\n0.5 0\n0.5 0\n0.4 0.1\n", "head two columns re and im"),
        ("0.5\n0.5\noops\n0.5\n", "Line 3 has 'oops'"),
        ("#DIV/0!\n0.5\n0.5\n0.5\n", "Line 1 has '#div/0!'"),
        ("0.5\n(0.5)\n0.5\n0.5\n", "Line 2"),
        ("0.5,nan,0,0", "NaN"),
        ("0.5,9**9**9,0,0", "Line 1"),
        (str(np.eye(64)), r"\.\.\."),
        ("Statevector([1.+0.j, 0.+0.j, 0.+0.j, 0.+0.j],\n dims=(2, 2))", "qubit order"),
        ("hello", "No rows of numbers"),
        (saved(np.save, RHO)[:-5], "truncated: 5 bytes"),
        (saved(np.savez, rho=RHO)[:-40], "truncated or corrupt"),
        (saved(scipy.io.savemat, {"rho": RHO})[:-40], "truncated or corrupt"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), "truncated or corrupt"),
        (saved(np.save, np.array([{}, 1], dtype=object)), "pickled"),
        (saved(np.savez, x=RHO, y=RHO), "not clear which"),
        (saved(np.save, np.zeros((2, 9, 4), dtype=int)), "qkred analyze"),
        (huge_header(), "limit is 1024 MB"),
        (zip_that_claims_gigabytes(), "limit is 1024 MB"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "binary",
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
