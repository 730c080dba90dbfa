"""Every shipped circuit, profile and experiment, and the validation of such files."""

import re
import tomllib
from pathlib import Path

import pytest

from qkred.backends.device.options import DeviceOptions
from qkred.backends.opening.names import apply_profile
from qkred.criteria.reduction import reduction_bound
from qkred.experiments.certify import certify
from qkred.experiments.definition import experiment_request, run_experiment
from qkred.preparation.load import load_preparation
from qkred.support.errors import InputError
from tests.runs.queued import install

ROOT = Path(__file__).parents[2]


WHOLE_CHIP = ("sixty_bell_pairs", "fez_graph_state")


def shipped(pattern):
    paths = [path for path in sorted(ROOT.glob(pattern)) if path.stem not in WHOLE_CHIP]
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


@pytest.mark.parametrize("name", WHOLE_CHIP)
def test_whole_chips_certify_what_they_state(name):
    pytest.importorskip("qiskit_ibm_runtime")
    path = ROOT / f"experiments/{name}.toml"
    least = int(re.search(r"At least (\d+) ebits", path.read_text())[1])
    held = int(re.search(r"(\d+) ebits", (ROOT / f"circuits/{name}.qasm").read_text())[1])
    certificate = run_experiment(path)
    assert least <= certificate.ebits < held == certificate.details["target_ebits"]
    assert any("Pauli noise" in note for note in certificate.notes)


@shipped("circuits/*.qasm")
def test_circuits_have_the_schmidt_number_they_state(path):
    a, b = re.search(r"--a (\S+) --b (\S+)", path.read_text()).groups()
    stated = int(re.search(r"Schmidt number (?:of at most )?(\d)", path.read_text())[1])
    exact = reduction_bound(load_preparation(path, a=a, b=b).state())
    assert exact == stated or ("at most" in path.read_text() and 1 < exact <= stated)
    assert min(exact, 2) <= certify(path, a=a, b=b, settings=300, seed=1).schmidt_number_at_least <= stated


@shipped("experiments/*.toml")
def test_experiments_certify_what_they_state(path, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    install(monkeypatch).chunk = 500
    stated = re.search(r"Certifies (\d)", tomllib.loads(path.read_text())["description"])
    assert run_experiment(path).schmidt_number_at_least == (int(stated[1]) if stated else 4)


@shipped("backends/*.toml")
def test_profiles_run(path, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    device = tomllib.loads(path.read_text())["device"]
    if device.startswith("ibm_"):
        install(monkeypatch)
    elif device.startswith("fake_"):
        pytest.importorskip("qiskit_ibm_runtime")
    certificate = certify(ROOT / "circuits/bell.qasm", backend=path, settings=150, seed=1)
    assert certificate.schmidt_number_at_least == 2
    assert device != "aer" or certificate.details["noisy_instructions"] == ["cz", "measure", "sx", "x"]


def test_arguments_override_the_experiment_and_it_the_profile(tmp_path):
    (tmp_path / "device.toml").write_text('device = "ibm_x"\nmode = "batch"\nqubits = [1, 2]\nmax_qpu_seconds = 9')
    (path := tmp_path / "e.toml").write_text('state = "bell"\nbackend = "device.toml"\nmode = "job"\nb = 1\nshots = 7')
    request = experiment_request(path, a=1, max_qpu_seconds=3, shots=None)
    place = apply_profile(request)
    assert (place.backend, DeviceOptions.given_in(place)) == ("ibm_x", {"mode": "job", "qubits": (1, 2)})
    assert (request.a, request.b, request.shots, place.max_qpu_seconds) == (1, None, 7, 3)
    assert run_experiment(path, backend="ideal", settings=10).details["backend"] == "ideal"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('device = "aer"\nmax_qpu_second = 5', "did you mean max_qpu_seconds"),
        ('device = "aer"\nmax_qpu_seconds = "5"', "max_qpu_seconds"),
        ('device = "aer"\nmax_qpu_seconds = inf', "max_qpu_seconds"),
        ('device = "aer"\n[noise]\nreadout = 2', "noise.readout"),
        ('device = "ideal"\n[noise]\nreadout = 0.1', "needs device"),
        ('device = "p.toml"', "another profile"),
        ("mode = 'job'", "device: Field required"),
        ("device = ", "p.toml"),
    ],
)
def test_bad_profiles(text, message, tmp_path):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        certify("bell", backend=tmp_path / "p.toml")


def test_a_token_is_refused_and_never_echoed(tmp_path):
    (tmp_path / "p.toml").write_text('device = "aer"\ntoken = "hunter2"')
    with pytest.raises(InputError, match="unknown key 'token'") as caught:
        certify("bell", backend=tmp_path / "p.toml")
    assert "hunter2" not in str(caught.value)
