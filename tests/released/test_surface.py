"""A program written against a release keeps working: additions pass these tests, and removals fail them."""

import inspect
import tomllib
from functools import reduce
from pathlib import Path

import pytest

import qkred
from tests.released import surface

HERE = Path(__file__).parent
RELEASES = {name: tomllib.loads((HERE / f"{name}.toml").read_text(encoding="utf-8")) for name in ("f843c3c", "5a386d6")}
DEVICE_KEYS = """
description = "Every key that a profile and an experiment share"
qubits = [0, 1]
mode = "job"
dynamical_decoupling = true
circuits_per_job = 10
instance = "an-instance"
account = "an-account"
max_qpu_seconds = 100
"""


def breaks(released, current):
    """How a call that fits the signature `released` could fail with `current`, both in `surface.parameters` words."""

    def split(words):
        ordered = words[: words.index("*")] if "*" in words else words
        named = {word.rstrip("="): word.endswith("=") for word in words if not word.startswith("*")}
        return [word.rstrip("=") for word in ordered if word != "**"], named

    (old_order, old), (new_order, new) = split(released), split(current)
    faults = ["the positional order has changed"] * (new_order[: len(old_order)] != old_order)
    faults += [f"{name} is gone" for name in old if name not in new and "**" not in current]
    return faults + [f"{name} is now required" for name in new if not new[name] and old.get(name, True)]


def lost(table, current):
    """The words of each entry of `table` that `current(entry)` lacks."""
    missing = {name: set(words.split()) - set(current(name)) for name, words in table.items()}
    return {name: words for name, words in missing.items() if words}


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("released")


@pytest.fixture(scope="module")
def outputs(folder):
    pytest.importorskip("qiskit_ibm_runtime")
    return surface.outputs(folder)


@pytest.mark.parametrize("current", ["x y= * z= w=", "x= y= z=", "x y= w= * z=", "x y= **"])
def test_an_addition_is_no_break(current):
    assert not breaks(["x", "y=", "*", "z="], current.split())


@pytest.mark.parametrize("current", ["x y=", "x * y= z=", "x w= y= z=", "x y * z=", "x y= * z= w", "v y= * z="])
def test_a_removal_or_a_new_demand_is_a_break(current):
    assert breaks(["x", "y=", "*", "z="], current.split())


def test_names(release):
    names = {name.partition(".")[0] for name in [*release["signatures"], *release["errors"], "__version__"]}
    assert names <= set(qkred.__all__) & set(dir(qkred))


def test_signatures(release):
    faults = {
        name: breaks(words.split(), surface.parameters(reduce(getattr, name.split("."), qkred)))
        for name, words in release["signatures"].items()
    }
    assert {name: found for name, found in faults.items() if found} == {}


def test_every_keyword_is_taken_where_a_signature_may_hide_it(tmp_path):
    values = {"backend": "ideal", "protocol": "shadows", "ensemble": "global", "settings": 20, "order": 3}
    values |= {"method": "auto", "confidence": 0.99, "guarantee": "any"}
    (tmp_path / "bell.toml").write_text('state = "bell"')
    sources = dict.fromkeys(["certify", "dry_run", "submit"], "bell") | {"run_experiment": tmp_path / "bell.toml"}
    sources |= dict.fromkeys(["analyze", "plot_evidence", "write_report"], tmp_path / "certify")
    for name, source in sources.items():
        given = values | {"out": tmp_path / ("page.html" if name == "write_report" else name)}
        keywords = [word[:-1] for word in RELEASES["f843c3c"]["signatures"][name].split() if word.endswith("=")]
        assert getattr(qkred, name)(source, **{keyword: given.get(keyword) for keyword in keywords}) is not None


def test_attributes_and_methods(release):
    assert lost(release["members"], lambda name: surface.members(getattr(qkred, name))) == {}


def test_exceptions(release):
    assert lost(release["errors"], lambda name: [kind.__name__ for kind in inspect.getmro(getattr(qkred, name))]) == {}


def test_commands_and_flags(release):
    assert lost(release["flags"], surface.flags) == {}


def test_json_keys(release, outputs):
    keys = {(name, path): words for name in outputs for path, words in surface.keys(outputs[name]).items()}
    tables = release["json"].items()
    released = {(name, p): words for name, table in tables for paths, words in table.items() for p in paths.split()}
    assert lost(released, lambda place: keys.get(place, ())) == {}


@pytest.mark.usefixtures("outputs")
@pytest.mark.parametrize(("run", "kind"), [("shadows", "ShadowRecord"), ("permutation", "PermutationRecord")])
def test_a_run_gives_its_record(run, kind, folder, release):
    record = qkred.read_run(folder / run).record
    assert isinstance(record, getattr(qkred, kind))
    assert [name for name in release["members"][kind].split() if not hasattr(record, name)] == []
    assert qkred.analyze(record).schmidt_number_at_least == qkred.analyze(folder / run).schmidt_number_at_least


@pytest.mark.parametrize(
    "keys",
    [
        'a = [0]\nb = [1]\nensemble = "party"\nsettings = 40\nmarginal_settings = 10\nshots = 10\nmethod = "hankel"',
        'dims = [2, 2]\nprotocol = "permutation"\ntotal_shots = 10000\norder = 3\nconfidence = 0.9',
        'until = 2\nsettings = 200\nguarantee = "any"',
    ],
)
def test_keys_of_an_experiment(keys, tmp_path):
    (tmp_path / "state.csv").write_text("0.6\n0\n0\n0.8\n")
    path = tmp_path / "experiment.toml"
    cut = "" if keys.startswith(("a ", "dims")) else "dims = [2, 2]\n"
    path.write_text(f'state = "state.csv"\nbackend = "fake_manila"\nseed = 1\n{cut}{keys}{DEVICE_KEYS}')
    # A simulator in place of the file's device sets the device's keys aside, once they have been read.
    assert qkred.run_experiment(path, backend="ideal").schmidt_number_at_least in (1, 2)


@pytest.mark.parametrize(
    "keys",
    [
        'device = "aer"\n[noise]\none_qubit = 0.001\ntwo_qubit = 0.01\nreadout = 0.01\ndamping = 0.001',
        f'device = "fake_manila"{DEVICE_KEYS}',
    ],
)
def test_keys_of_a_profile(keys, tmp_path):
    if "fake" in keys:
        pytest.importorskip("qiskit_ibm_runtime")
    (path := tmp_path / "profile.toml").write_text(keys)
    assert qkred.dry_run("bell", backend=path, settings=20, shots=10).executions == 200
