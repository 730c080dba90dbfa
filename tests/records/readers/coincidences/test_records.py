import numpy as np
import pytest
from scipy.stats import unitary_group

import qkred
from qkred import InputError

COUNTS = np.array([[[91, 2, 3], [4, 85, 6], [7, 8, 79]], [[70, 1, 0], [5, 66, 9], [3, 2, 88]]])
KETS = [[1, 0], [1, 1j]]


def test_whole_floats_are_counts_and_empty_bases_are_dropped():
    record = qkred.from_mub_counts([COUNTS[0] * 1.0, np.zeros((3, 3)), COUNTS[1]])
    assert record.counts.dtype == np.int64
    assert record.counts.tolist() == COUNTS.tolist()
    assert "1 of the bases" in record.provenance.notices[0]


def test_tables_of_tilted_bases_become_one_row_a_pair():
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=(2, 3, 4, 2)) @ [1, 1j], rng.normal(size=(2, 2, 5, 2)) @ [1, 1j]
    record = qkred.from_projectors(a, b, np.arange(12).reshape(2, 3, 2), times=[1, 2.5])
    for row, (table, i, j) in enumerate(np.ndindex(2, 3, 2)):
        assert np.allclose(record.kets_a[row] * np.linalg.norm(a[table, i]), a[table, i])
        assert np.allclose(record.kets_b[row] * np.linalg.norm(b[table, j]), b[table, j])
        assert (record.counts[row], record.times[row]) == (row, [1, 2.5][table])


def test_a_large_basis_is_kept_repaired_or_refused():
    exact, counts = unitary_group.rvs(80, random_state=1), [np.eye(80)]
    assert np.array_equal(qkred.from_unitaries([[exact], [exact]], counts=counts).settings.unitaries[0][0], exact)
    repaired = qkred.from_unitaries([[exact.round(4)], [exact]], counts=counts).settings.unitaries[0][0]
    assert np.allclose(repaired @ repaired.conj().T, np.eye(80), rtol=0, atol=1e-12)
    tilted = np.vstack([exact[:-1], 0.1 * exact[0] + np.sqrt(0.99) * exact[-1]])
    with pytest.raises(InputError, match="from_projectors"):
        qkred.from_unitaries([[exact], [tilted]], counts=counts)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: qkred.from_mub_counts(COUNTS - 1), r"counts\[1, 0, 2\] .* accidentals left in"),
        (lambda: qkred.from_mub_counts(COUNTS / 2), "Add repeated runs up"),
        (lambda: qkred.from_mub_counts(COUNTS / COUNTS.sum()), "raw counts"),
        (lambda: qkred.from_mub_counts(COUNTS * np.nan), "nan"),
        (lambda: qkred.from_mub_counts(COUNTS * 1j), "whole real"),
        (lambda: qkred.from_mub_counts(COUNTS * 0), "every count is zero"),
        (lambda: qkred.from_mub_counts(COUNTS[:, :2]), "square"),
        (lambda: qkred.from_mub_counts(np.ones((4, 2, 2))), "at most 3 bases"),
        (lambda: qkred.from_mub_counts(np.full((2, 2, 2), 2**62)), "at most 1e"),
        (lambda: qkred.from_projectors(KETS, KETS, [5, -1]), "accidentals left in"),
        (lambda: qkred.from_projectors(KETS, KETS, [5, 1, 2]), r"\(rows, d_A\)"),
        (lambda: qkred.from_projectors(KETS, [[1, 0], [0, 0]], [5, 1]), r"kets_b\[1\] is zero"),
        (lambda: qkred.from_projectors(KETS, KETS, [5, 1], [1, 0]), "the time 0"),
        (lambda: qkred.from_projectors(KETS, KETS, [5, 1], [1, 2, 3]), "one for each count"),
        (lambda: qkred.from_projectors(np.eye(400), np.eye(400), np.eye(400)), "limit"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()
