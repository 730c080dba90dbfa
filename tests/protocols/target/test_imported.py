"""Fixed lists of Pauli bases from elsewhere, with a Clifford circuit as the target."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import qkred
from qkred.preparation.load import load_preparation
from qkred.proof.conclusion import tolerated_bound
from qkred.proof.generators import Generators
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.records.settings import PauliSettings
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError
from tests.protocols.target.cases import StimChip, bell_pairs, born, cluster, matrices, pairs_chip


def measured(chip, bases, shots):
    bases = np.array([["XYZ".index(letter) for letter in basis] for basis in bases], dtype=np.uint8)
    task = SimpleNamespace(work=SimpleNamespace(choices=bases), shots=shots, seed=1)
    return ShadowRecord(PauliSettings(bases), chip.run(task).outcomes)


def test_two_bases_give_the_hashing_bound_of_many_pairs():
    record = measured(pairs_chip(60, "DEPOLARIZE1(0.75) 5", 0.03), ["X" * 120, "Z" * 120], 8000)
    certificate, rate = qkred.analyze(record, target=bell_pairs(60)), 0.03 * 8 / 15
    hashing = 59 * (1 + 2 * (rate * math.log2(rate) + (1 - rate) * math.log2(1 - rate)))
    assert certificate.method == "error-rates" and hashing - 2.5 < certificate.ebits < hashing + 0.2
    assert [part["qubits"] for part in certificate.details["parts"] if not part["counted"]] == [[5, 65]] * 2
    assert any("Biased readout" in warning for warning in certificate.warnings)
    paid = qkred.analyze(record, target=bell_pairs(60), measurement_error=certificate.tolerance)
    assert paid.schmidt_number_at_least >= tolerated_bound(certificate.schmidt_number_at_least)


def test_a_graph_state_on_an_interleaved_cut(tmp_path):
    links = " ".join(f"{j} {j + 1}" for j in range(6))
    chip = StimChip(f"H 0 1 2 3 4 5 6\nCZ {links}\nDEPOLARIZE1(0.005) 0 1 2 3 4 5 6", range(7))
    record, options = measured(chip, ["XZXZXZX", "ZXZXZXZ"], 3000), {"a": [5, 1, 3], "target": cluster(7)}
    certificate = qkred.analyze(record, **options)
    assert (certificate.schmidt_number_at_least, certificate.method) == (8, "fidelity")
    assert 0.93 < certificate.details["fidelity_at_least"] < 0.985
    assert "generators" in qkred.write_report(record, out=tmp_path, **options).read_text(encoding="utf-8")


def test_bases_that_measure_only_products_of_the_generators():
    record = measured(pairs_chip(3), ["YYYYYY", "XZXXZX", "XXXYYY"], 500)
    assert qkred.analyze(record, target=bell_pairs(3)).schmidt_number_at_least == 8


def test_a_wrong_target_gives_nothing():
    record = measured(StimChip("H 0 1 2", range(6)), ["X" * 6, "Z" * 6], 5000)
    assert qkred.analyze(record, target=bell_pairs(3)).schmidt_number_at_least == 1


@pytest.mark.parametrize("gate", ["rx", "ry", "rz"])
def test_a_turned_site_keeps_only_the_stabilizers_that_still_hold(gate):
    circuit = bell_pairs(3)
    getattr(circuit, gate)(0.4, 1)
    bases = np.repeat(np.arange(3, dtype=np.uint8)[:, None], 6, axis=1)
    rho = load_preparation(circuit).state().density_matrix()
    outcomes = Outcomes.from_dense(np.round([1000 * born(rho, np.eye(3)[basis]) for basis in bases]))
    record = ShadowRecord(PauliSettings(bases), outcomes, provenance=Provenance(target=circuit))
    arguments = qkred.analyze(record).proof.statements[0].claims[0].arguments
    found = matrices(Generators.checked(arguments, 6))
    assert len(found) >= 4 and np.allclose([np.trace(rho @ each) for each in found], 1)


def test_bases_that_test_nothing_are_declined():
    with pytest.raises(InputError, match="no two stabilizers"):
        qkred.analyze(measured(pairs_chip(20), ["Z" * 40], 10), target=bell_pairs(20))


def test_a_run_that_could_stop_early_is_refused():
    record = replace(measured(pairs_chip(3), ["X" * 6, "Z" * 6], 100), provenance=Provenance(True, sequential=True))
    with pytest.raises(InputError, match="made with until"):
        qkred.analyze(record, target=bell_pairs(3), method="fidelity")


def test_error_rates_alone_are_printed_when_a_pair_is_left_out():
    record = measured(pairs_chip(3, "DEPOLARIZE1(0.75) 1"), ["X" * 6, "Z" * 6], 500)
    assert "counts 2 of the target's 3" in str(qkred.analyze(record, target=bell_pairs(3), method="error-rates"))


def test_a_thousand_pairs_stay_within_the_range_of_floats():
    certificate = qkred.analyze(measured(pairs_chip(500), ["X" * 1000, "Z" * 1000], 300), target=bell_pairs(500))
    assert 499 < certificate.ebits < 500 and "499.9 ebits" in certificate.to_text(verbose=True)
