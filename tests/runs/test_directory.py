"""The samples in runs_v1 were written by version 0.1.0. They must stay readable, and so must those in runs_v2."""

import json
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from qkred.experiments.analyze import analyze
from qkred.experiments.resume import resume, status
from qkred.records.outcomes import Outcomes
from qkred.runs.storage.directory import read_run
from qkred.runs.storage.store import Store
from qkred.support.errors import InputError, QkredError
from qkred.support.packing import pack_arrays

SAMPLES = Path(__file__).with_name("runs_v1")
FIRST = "outcomes/000000.npz"
VERSION_2 = [("pairs", 2**32, 1.0), ("cluster", 8, 0.2389830508), ("witness", 3, 0.4962824032)]
"""Each sample with a bound that it passes, and the fidelity that its scores had when it was written."""


@pytest.fixture
def run(tmp_path):
    return Path(shutil.copytree(SAMPLES / "shadows", tmp_path / "run"))


@pytest.mark.parametrize(("name", "bound"), [("shadows", 2), ("permutation", 3), ("device", 2)])
def test_version_1_is_analysed_and_resumed(name, bound, tmp_path):
    certificate = analyze(SAMPLES / name)
    assert certificate.schmidt_number_at_least == bound
    assert abs(certificate.moments.a2.value - 1 / bound) < 5 * certificate.moments.a2.stderr
    shutil.copytree(SAMPLES / name, tmp_path / name, ignore=shutil.ignore_patterns("000000.npz"))
    assert resume(tmp_path / name).schmidt_number_at_least == bound


@pytest.mark.parametrize(("name", "bound", "fidelity"), VERSION_2)
def test_version_2_is_analysed_and_resumed(name, bound, fidelity, tmp_path):
    sample = SAMPLES.with_name("runs_v2") / name
    certificate = analyze(sample)
    assert read_run(sample).manifest.version == 2
    assert certificate.schmidt_number_at_least >= bound
    assert certificate.details["fidelity"] == pytest.approx(fidelity, abs=1e-9)
    shutil.copytree(sample, tmp_path / name, ignore=shutil.ignore_patterns("000000.npz"))
    assert resume(tmp_path / name).schmidt_number_at_least >= bound


def documented_rows(run, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/reference/run-format.md").read_text(encoding="utf-8")
    monkeypatch.chdir(run)
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    return names["rows"]


def test_the_documented_reader_sees_wide_outcomes(monkeypatch):
    run = SAMPLES.with_name("runs_v2") / "pairs"
    values = [value for row in documented_rows(run, monkeypatch) for value in row]
    assert values == read_run(run).record.outcomes.values.tolist() and max(values) > 2**64


def test_the_documented_reader_sees_the_same_data(monkeypatch, run):
    rows, record = documented_rows(run, monkeypatch), read_run(run).record
    assert (record.labels, record.a, len(record.marginal)) == ((1, 0), (1,), 20)
    assert np.array_equal([[row.get(value, 0) for value in range(4)] for row in rows], record.outcomes.dense(4))


def test_what_a_device_measured_replaces_the_plan(run):
    opened = read_run(run)
    record = opened.record
    opened.save_outcomes(0, record.outcomes, record.settings[::-1], {"qpu_seconds": np.float32(2)})
    assert np.array_equal(opened.record.settings.z, record.settings.z[::-1])
    assert opened.record.provenance.details["qpu_seconds"] == 2


def test_large_counts_survive(run):
    opened = read_run(run)
    opened.save_outcomes(0, Outcomes.from_dense(np.tile([0, 1, 0, 10**10], (200, 1))), None, {})
    assert (opened.record.outcomes.shots == 10**10 + 1).all()


def edit_manifest(run, **fields):
    (run / "run.json").write_text(json.dumps(json.loads((run / "run.json").read_text()) | fields))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda run: (run / "run.json").write_text("{"), "run.json is damaged"),
        (lambda run: (run / "run.json").write_text("[]"), "run.json is damaged"),
        (lambda run: edit_manifest(run, version=99), "Upgrade"),
        (lambda run: edit_manifest(run, chunks=[{"part": "settings"}]), "chunks.0.start"),
        (lambda run: edit_manifest(run, files={"../other": ""}), "run.json is damaged"),
        (lambda run: (run / "settings.npz").unlink(), "Cannot read"),
        (lambda run: shutil.copy(run / "marginal.npz", run / "settings.npz"), "has changed"),
        (lambda run: (run / FIRST).write_bytes((run / FIRST).read_bytes()[:-40]), "000000.npz is damaged"),
        (lambda run: (run / FIRST).write_bytes(pack_arrays(details=np.array([{}]))), "000000.npz is damaged"),
        (lambda run: shutil.copy(run / "outcomes/000001.npz", run / FIRST), "another chunk"),
        (lambda run: read_run(run).save_outcomes(0, Outcomes.from_dense(np.ones((200, 5))), None, {}), "do not fit"),
        (lambda run: read_run(run).save_outcomes(0, Outcomes.from_dense(np.ones((199, 4))), None, {}), "do not fit"),
    ],
)
def test_damage_is_named(run, damage, message):
    damage(run)
    with pytest.raises(InputError, match=message):
        analyze(run)
    with suppress(InputError):  # without its manifest, a run has no status
        assert status(run).state == "damaged" and status(run).finished < status(run).chunks
        assert message in status(run).warnings[0]


def test_the_remedy_for_damaged_outcomes_finishes_the_run(run):
    (run / FIRST).write_bytes(b"")
    assert status(run).counts["damaged"] == 1 and "Move it away" in status(run).warnings[0]
    (run / FIRST).unlink()
    resume(run)
    assert status(run).state == "finished"


@pytest.mark.parametrize("fields", [{"design": "witnesses"}, {"budget": {"shots": "many"}}, {"chip": 3}])
def test_damage_to_the_keys_of_a_target_is_named(fields, tmp_path):
    run = Path(shutil.copytree(SAMPLES.with_name("runs_v2") / "pairs", tmp_path / "run"))
    edit_manifest(run, **fields)
    with pytest.raises(InputError, match=r"run\.json is damaged"):
        analyze(run)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    store = Store(tmp_path)
    store.write("file", b"old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(QkredError, match="No space"):
        store.write("file", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
