"""Three scores of a whole chip."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rustworkx as rx
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties

import qkred
from qkred.backends.device.simulated import SimulatedDevice
from qkred.cli.main import main
from qkred.protocols.chip.states import ChipErrors, best_matching, whole_graph
from tests.backends.device.providers import Cloud
from tests.backends.ibm.mock import ibm  # noqa: F401
from tests.proof.checking import assert_no_forgery_passes

STORED = Path(__file__).parents[2] / "runs" / "runs_v3" / "chip"
SMALL = {"settings": 400, "shots": 40, "seed": 1}


def device(couplings, readout=0.01, gate=0.005, broken=()):
    """With the same errors everywhere, except for the `broken` qubits and couplers."""
    made = GenericBackendV2(couplings.size(), ["cz", "rz", "sx", "x"], coupling_map=couplings, seed=1)
    for name, error in (("measure", readout), ("cz", gate), ("sx", 0), ("x", 0)):
        for place in list(made.target[name]):
            is_broken = name in ("measure", "cz") and tuple(sorted(place)) in broken
            own = InstructionProperties(1e-9, (1 if name == "cz" else 0.5) if is_broken else error)
            made.target.update_instruction_properties(name, place, own)
    return made


def scores(certificate):
    return certificate.schmidt_number_at_least, certificate.depth_at_least, certificate.connected_qubits


def really(monkeypatch, truth):
    """The jobs run on the device `truth`, whatever calibration they were planned by."""
    run, copies = SimulatedDevice.run, {}

    def run_elsewhere(self, task):
        if task.tag != "pilot":
            compiler = type(self.compiler)(self.compiler.preparation, truth.target, self.compiler.options)
            self = copies.setdefault(0, SimulatedDevice(self.name, compiler, None))
        return run(self, task)

    monkeypatch.setattr(SimulatedDevice, "run", run_elsewhere)


def test_fake_fez(tmp_path):
    quote = qkred.dry_run(None, protocol="chip", backend="fake_fez")
    assert quote.jobs == 3 and quote.qpu_seconds < 60
    certificate = qkred.certify_chip("fake_fez", seed=1, out=tmp_path)
    assert certificate.ebits >= 58 and certificate.depth_at_least >= 33 and certificate.connected_qubits >= 140
    found = qkred.verify(tmp_path)
    assert found.confirmed and scores(found) == scores(certificate)
    assert qkred.analyze(tmp_path).to_dict() == json.loads((tmp_path / "certificate.json").read_text())
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count('label="Map of the chip"') == 3 and "qkred chip --backend fake_fez" in re.sub("<.*?>", "", page)


def test_the_estimate_of_ebits_is_that_of_the_errors():
    readout, gate = 0.02, 0.01
    certificate = qkred.certify_chip(device(CouplingMap.from_line(20), readout, gate), seed=2)
    fidelity, found = (
        (1 + 3 * (1 - 4 * gate / 3) * (1 - 2 * readout) ** 2) / 4,
        certificate.details["estimates"]["ebits"],
    )
    assert abs(found["estimate"] - 10 * math.log2(2 * fidelity)) < 4 * found["stderr"] < 0.1
    assert certificate.ebits < 10 * math.log2(2 * fidelity)


def test_dead_qubits_and_couplers_are_left_out():
    certificate = qkred.certify_chip(device(CouplingMap.from_ring(12), broken=[(3,), (8, 9)]), **SMALL)
    states = certificate.details["states"]
    assert not any(3 in each["qubits"] or [8, 9] in each["edges"] for each in states.values())
    assert states["graph"]["counted"] == [0, 1, 2, 9, 10, 11]
    assert scores(certificate)[1:] == (6, 6) and 24 < certificate.schmidt_number_at_least <= 32


def test_a_device_without_a_calibration_and_with_every_coupler():
    certificate = qkred.certify_chip(GenericBackendV2(7, noise_info=False, seed=1), **SMALL)
    assert scores(certificate) == (8, 7, 7) and "reports no errors" in certificate.warnings[0]


@pytest.mark.parametrize("seed", range(10))
def test_the_states_fit_any_layout(seed):
    rng, layout = np.random.default_rng(seed), rx.undirected_gnp_random_graph(14, 0.15 + 0.05 * seed, seed=seed)
    couplers = {(min(edge), max(edge)): rng.uniform(0, 0.02) for edge in layout.edge_list()}
    errors = ChipErrors({qubit: rng.uniform(0, 0.02) for qubit in range(14)}, couplers, False)
    graph, whole, pairs = rx.PyGraph(), whole_graph(errors), best_matching(errors)
    graph.add_nodes_from(range(14))
    graph.add_edges_from_no_data(list(whole.edges))
    assert set(whole.edges) | set(pairs.edges) <= couplers.keys() and len(set(whole.edges)) == len(whole.edges)
    assert rx.is_bipartite(graph) and rx.number_connected_components(graph) == rx.number_connected_components(layout)
    assert len(set(pairs.a + pairs.b)) == 2 * len(rx.max_weight_matching(layout, max_cardinality=True))


def test_a_stale_calibration_lowers_the_scores_gently(monkeypatch):
    line = CouplingMap.from_line(60)
    fresh = qkred.certify_chip(device(line), seed=1)
    really(monkeypatch, device(line, 0.02, 0.01, broken=[(14,)]))
    stale = qkred.certify_chip(device(line), seed=1)
    assert 0.8 * fresh.ebits < stale.ebits < fresh.ebits and fresh.connected_qubits == 60
    assert (
        fresh.depth_at_least / 4 <= stale.depth_at_least < fresh.depth_at_least and 42 <= stale.connected_qubits <= 45
    )
    assert "couplers 14–15" in str(stale).replace("\n", " ")


def test_gates_that_do_not_entangle_score_nothing(monkeypatch):
    line = CouplingMap.from_line(6)
    really(monkeypatch, device(line, 0, 0.4999))  # each pair then has the fidelity 3/8
    certificate = qkred.certify_chip(device(line), **SMALL)
    assert scores(certificate) == (1, 1, 1)
    for statement in certificate.proof.statements:
        proof = replace(certificate.proof, statements=(statement,))
        assert_no_forgery_passes(replace(certificate, proof=proof), 1, depth=1)


def test_on_ibm_it_is_an_ordinary_run(ibm, capsys, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)

    def command(*words):
        with pytest.raises(SystemExit, match=r"^0$"):
            main([*words, "--json"])
        return json.loads(capsys.readouterr().out)

    chip = ["chip", "--backend", "ibm_fez", "--qubits", "0,1,2,3,4,5", "--settings", "200", "--shots", "10"]
    with pytest.raises(qkred.InputError, match="max_qpu_seconds"):
        qkred.certify_chip("ibm_fez", qubits=range(6))
    with pytest.raises(qkred.InputError, match="even with perfect data"):
        qkred.certify_chip("ibm_fez", qubits=range(6), settings=4, max_qpu_seconds=60)
    assert command(*chip, "--dry-run")["jobs"] == 3 and not ibm.jobs
    command(*chip, "--seed", "1", "--out", "run", "--max-qpu-seconds", "60", "--no-wait", "--yes")
    made = command("resume", "run")
    assert (made["ebits"], made["depth_at_least"], made["connected_qubits"]) == (3, 6, 6) and len(ibm.jobs) == 3
    assert command("verify", "run")["confirmed"]


def test_another_providers_run_outlives_a_crash_and_is_analysed_in_part(monkeypatch, tmp_path):
    cloud = Cloud(monkeypatch)
    cloud.troubles[2] = OSError("no route")
    with pytest.raises(qkred.BackendError):
        qkred.certify_chip(cloud, qubits=[0, 1], settings=100, shots=10, max_shots=10**4, seed=1, out=tmp_path)
    partial = qkred.analyze(tmp_path)
    assert partial.details["partial"] and partial.schmidt_number_at_least == 2
    assert scores(qkred.resume(tmp_path, backend=cloud)) == (2, 2, 2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qkred.certify_chip("aer"), "no layout"),
        (lambda: qkred.certify_chip("fake_manila", qubits=[0, 2]), "No working coupler"),
        (lambda: qkred.certify_chip("fake_manila", qubits=[0, 9]), "no qubit 9"),
        (lambda: qkred.certify_chip("fake_manila", shots=10**6), "at most"),
        (lambda: qkred.certify_chip("fake_manila", settings=0), "settings"),
        (lambda: qkred.certify("bell", protocol="chip"), "qkred chip"),
        (lambda: qkred.certify(None, protocol="chip", parties="each"), "own parties"),
        (lambda: qkred.analyze(STORED, parties="each"), "three states"),
        (lambda: qkred.analyze(STORED, a=0), "three states"),
        (lambda: qkred.scan(STORED), "several states"),
    ],
)
def test_what_cannot_work_is_refused(call, words):
    with pytest.raises(qkred.InputError, match=words):
        call()
