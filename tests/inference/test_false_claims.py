"""Counts that once earned a certificate which they cannot mean, each with the right answer."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

import qkred
from qkred.backends.base import TaskResult
from qkred.records.outcomes import Outcomes
from qkred.records.settings import PauliSettings
from qkred.records.shadow import ShadowRecord
from tests.protocols.target.cases import StimChip, bell_pairs, pairs_chip

TWO_BASES = np.array([np.eye(2), [[1, 1], [1, -1]] / np.sqrt(2)])
SAMPLES = Path(__file__).parents[1] / "records" / "readers" / "samples"


@pytest.mark.parametrize("dropped_by", ["efficiencies", "times"])
def test_a_stated_error_stays_true_when_counts_are_dropped(dropped_by):
    """A separable state on the boundary, of which 5% of the outcomes are moved to the dimmest cell."""
    dimmed = np.array([[3, 1], [1, 3]]) * np.outer([1, 0.5], [1, 0.5])
    chances = 0.95 * dimmed / dimmed.sum() + [[0, 0], [0, 0.05]]
    for seed in range(10):
        counts = np.random.default_rng(seed).multinomial(10**6, chances.ravel(), 2).reshape(2, 2, 2)
        if dropped_by == "times":
            times = np.broadcast_to(np.outer([1, 0.5], [1, 0.5]), counts.shape)
            record, options = qkred.from_projectors(TWO_BASES, TWO_BASES, counts, times), {}
        else:
            record, options = qkred.from_unitaries([TWO_BASES] * 2, counts=counts), {"efficiencies": [1, 0.5]}
        assert qkred.analyze(record, measurement_error=0.05, **options).schmidt_number_at_least == 1


class Dying(StimChip):
    """Gives white noise after a tenth of its settings."""

    def chunk_size(self, work, shots):
        return len(work)

    def run(self, task):
        alive = super().run(replace(task, work=task.work[: len(task.work) // 10])).outcomes
        noise = np.random.default_rng(0).integers(2, size=(len(task.work) - len(alive), task.shots, len(self.sites)))
        return TaskResult(Outcomes.concatenate([alive, Outcomes.from_bits(noise)]))


def test_a_target_whose_source_dies_certifies_its_average_and_says_when():
    chip = Dying(str(pairs_chip(7).circuit), range(14))
    certificate = qkred.certify(bell_pairs(7), backend=chip, seed=1)
    details = certificate.details
    assert 4 <= certificate.schmidt_number_at_least <= 13  # the average state has the fidelity 0.1, of 128
    assert details["fidelity_at_least"] <= details["fidelity"] and "average" in details["fidelity_of"]
    assert any("drifted near setting 10" in warning for warning in certificate.warnings)


def test_wide_shadows_allow_for_rare_bad_settings():
    """With 1% white noise, seven pairs hold under 6.93 distillable ebits. A quarter of the runs see none of it."""
    too_high = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        bases, bits = rng.integers(3, size=(140, 14), dtype=np.uint8), rng.integers(2, size=(140, 300, 14))
        agree = ((bases[:, :7] == bases[:, 7:]) & (rng.random((140, 1)) > 0.01))[:, None]
        bits[..., 7:] = np.where(agree, bits[..., :7] ^ (bases[:, None, :7] == 1), bits[..., 7:])
        made = qkred.analyze(ShadowRecord(PauliSettings(bases), Outcomes.from_bits(bits)), method="entropy")
        too_high += made.details["distillable_ebits"] > 6.93
        assert "each copy" not in str(made)
    assert too_high <= binom.ppf(0.99, 20, 0.01)


def test_an_error_that_a_misfit_imposed_is_not_called_stated():
    counts = np.random.default_rng(0).poisson(np.tile(3 + 3000 * np.eye(7), (2, 1, 1)))
    counts[:, 0, 0] *= 3
    certificate = qkred.analyze(qkred.from_mub_counts(counts))
    assert certificate.details["systematic_error"] > 0 == certificate.measurement_error
    assert "was stated" not in " ".join(str(certificate).split())


@pytest.mark.parametrize("form", ["projectors", "matrices", "pauli"])
def test_the_order_of_rows_and_bases_changes_nothing(form):
    """The counts are marginal, so that another split would show."""
    rng, found = np.random.default_rng(3), set()
    kets = np.array([[1, 0], [0, 1], [1, 1], [1, 1j]])
    pairs = np.array([(i, j) for i in range(4) for j in range(4)])
    units = kets / np.linalg.norm(kets, axis=1, keepdims=True)
    clicks = rng.poisson(500 * (0.3 * abs(units @ units.T) ** 2 + 0.1).ravel())
    matrices, tables = rng.poisson(np.tile(6 + 40 * np.eye(4), (3, 1, 1))), rng.poisson([60, 15, 15, 60], (3, 4))
    for _ in range(6):
        rows, bases = rng.permutation(16), rng.permutation(3)
        if form == "projectors":
            record = qkred.from_projectors(*kets[pairs[rows].T], clicks[rows])
        elif form == "matrices":
            record = qkred.from_mub_counts(matrices[bases])
        else:
            outcomes = [dict(zip(["00", "01", "10", "11"], each.tolist(), strict=True)) for each in tables]
            record = qkred.from_pauli_counts({["XX", "YZ", "ZY"][basis]: outcomes[basis] for basis in bases})
        found.add(tuple(round(test.p_value, 9) for test in qkred.analyze(record).tests))
    assert len(found) == 1


@pytest.mark.parametrize(("correlation", "bound"), [(0, 1), (900, 5)])
def test_singles_in_the_margins_are_no_outcome(correlation, bound, tmp_path):
    rng, lines = np.random.default_rng(0), []
    for matrix in rng.poisson(np.tile(5 + correlation * np.eye(5), (2, 1, 1))):
        rows = [[f"l={i}", *row, rng.poisson(40_000)] for i, row in enumerate(matrix)]
        lines += [
            ["", *(f"l={i}" for i in range(5)), "singles A"],
            *rows,
            ["singles B", *rng.poisson([38e3] * 5), 0],
            [],
        ]
    (path := tmp_path / "margins.csv").write_text("\n".join(",".join(map(str, line)) for line in lines))
    certificate = qkred.analyze(path, bases="mub")
    assert certificate.schmidt_number_at_least == bound and "set aside" in certificate.warnings[0]


def test_singles_beside_the_coincidences_are_no_basis(tmp_path):
    rng = np.random.default_rng(0)
    matrices = [*rng.poisson(np.tile(5 + 900 * np.eye(5), (2, 1, 1))), *rng.poisson(40_000, (2, 5, 5))]
    np.savez(path := tmp_path / "all.npz", **dict(zip("pqrs", matrices, strict=True)))
    certificate = qkred.analyze(path, bases="mub")
    assert (certificate.schmidt_number_at_least, certificate.details["settings"]) == (5, 2)


def test_a_spreadsheet_error_is_refused_with_its_cell(tmp_path):
    with zipfile.ZipFile(SAMPLES / "matrices.xlsx") as source, zipfile.ZipFile(tmp_path / "bad.xlsx", "w") as copy:
        for name in source.namelist():
            row = b'<row r="40"><c r="C40" t="e"><v>#REF!</v></c></row></sheetData>'
            copy.writestr(name, source.read(name).replace(b"</sheetData>", row))
    with pytest.raises(qkred.InputError, match="C40 holds the spreadsheet error #REF!"):
        qkred.analyze(tmp_path / "bad.xlsx", bases="mub")


def test_a_readout_bias_too_faint_for_chi_squared_still_stops_a_marginal_claim():
    case = qkred.CalibrationCase("2 qubits along 1,1,1", 1, "table", 0, 8192, methods=("auto",), fault="biased readout")
    (cell,) = qkred.calibrate([case], trials=30, seed=1, workers=1).cells
    assert cell.false + cell.excused <= binom.ppf(0.99, 30, 0.02)
