"""A stranger's file gets a verdict or a refusal, and never a traceback or a higher bound."""

import ast
import io
import json
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import qkred
from qkred.cli.main import main
from qkred.proof import file as proof_file
from qkred.protocols.permutation.planning.shots import simulate_permutation

STRANGE = (None, True, -1, 0, 2, 1e308, 10**400, float("nan"), "", "../x", "data/9", [], [[0]], {}, "\x1b[2J")


@pytest.fixture(scope="module")
def arrays(tmp_path_factory):
    """Of a true proof for a state of Schmidt number 2, in dimensions that would allow 4."""
    record = simulate_permutation(qkred.named_state("schmidt:0.6,0.4,d=4"), 3, 10**7, np.random.default_rng(0))
    with np.load(qkred.analyze(record).save_proof(tmp_path_factory.mktemp("proof") / "proof.npz")) as stored:
        return dict(stored)


@pytest.fixture
def saved(arrays, tmp_path):
    def save(change=lambda index: None, **replaced):
        change(index := json.loads(arrays["index"].item()))
        np.savez(path := tmp_path / "proof.npz", **arrays | {"index": json.dumps(index)} | replaced)
        return path

    return save


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield (key,)
        yield from ((key, *rest) for rest in places(value[key]))


def assert_no_higher(path):
    with suppress(qkred.InputError):
        found = qkred.verify(path)
        assert found.schmidt_number_at_least <= 2
        assert "\x1b" not in repr(found)
        json.dumps(found.to_dict(), allow_nan=False)


def test_any_value_in_any_place_of_the_index(arrays, saved):
    every = [place for place in places(json.loads(arrays["index"].item())) if place[3:4] in ((), (0,))]
    for *path, last in every:
        for value in STRANGE:

            def change(index, path=path, last=last, value=value):
                for key in path:
                    index = index[key]
                index[last] = value

            assert_no_higher(saved(change))


def test_damaged_bytes(saved):
    path, rng = saved(), np.random.default_rng(0)
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    for trial in range(300):
        damaged = whole[: rng.integers(len(whole))] if trial % 5 == 0 else whole.copy()
        if trial % 5:
            damaged[rng.integers(len(whole), size=trial % 5)] = rng.integers(256)
        path.write_bytes(damaged.tobytes())
        assert_no_higher(path)


@pytest.mark.parametrize(
    ("replaced", "words"),
    [
        ({"version": 2}, "a later checker"),
        ({"index": "{"}, "damaged"),
        ({"index": "[" * 100_000}, "damaged"),
        ({"arguments/0": np.array([{}], dtype=object)}, "damaged"),
        ({"arguments/1": np.inf}, "NaN or infinity"),
    ],
)
def test_a_refusal_names_its_cause(saved, replaced, words):
    with pytest.raises(qkred.InputError, match=words):
        qkred.verify(saved(**replaced))


def test_sizes_are_checked_before_anything_is_unpacked(saved, monkeypatch):
    path = saved()
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**13,)})
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("data/0/huge.npy", header.getvalue())
    with pytest.raises(qkred.InputError, match="damaged"):
        qkred.verify(path)
    monkeypatch.setattr(proof_file, "MOST_BYTES", 10**6)
    with pytest.raises(qkred.InputError, match="more than the limit"):
        qkred.verify(saved(zeros=np.zeros(10**6)))


def test_the_statements_of_a_proof_share_its_confidence(saved):
    with pytest.raises(qkred.InputError, match="confidence is too high"):
        qkred.verify(saved(lambda index: index["statements"].extend(index["statements"])))


@pytest.mark.parametrize(("claimed", "status"), [(2, 0), (3, 1), ("2", 2)])
def test_the_command_and_the_exported_checker_agree(saved, capsys, tmp_path, claimed, status):
    path = str(saved(lambda index: index["statements"][0].update(claimed=claimed)))
    with pytest.raises(SystemExit, match=f"^{status}$"):
        main(["verify", path, "--export", checker := str(tmp_path / "check.pyz"), "--json"])
    own = json.loads(capsys.readouterr().out)
    done = subprocess.run([sys.executable, "-I", checker, path, "--json"], capture_output=True, text=True)
    assert (done.returncode, json.loads(done.stdout)) == (status, own)
    assert status == 2 or (own["schmidt_number_at_least"], own["claimed"]) == (2, claimed)


def test_the_kernel_imports_only_numpy():
    for source in Path(proof_file.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
            names = [each.name for each in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            assert {name.partition(".")[0] for name in names} <= {"numpy", *sys.stdlib_module_names}, source
