from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from scipy.stats import binom

import qkred
from qkred.circuits.cliffords import sample_settings
from qkred.circuits.ensembles import ensemble_blocks
from qkred.frames.sampling import sample_outcomes
from qkred.inference.options import AnalysisOptions
from qkred.protocols.shadows import cuts
from qkred.protocols.shadows.checks import screen
from qkred.protocols.shadows.witness import stages
from qkred.records.provenance import Provenance
from qkred.records.settings import PauliSettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from tests.protocols.shadows.test_checks import faulty, says

LINE = [Cut((0,), (1, 2, 3)), Cut((0, 1), (2, 3)), Cut((0, 1, 2), (3,))]


@pytest.fixture
def dear_moments(monkeypatch):
    """Scan four qubits in the way that nine are scanned."""
    monkeypatch.setattr(cuts, "LARGEST_DIMENSION", 8)
    monkeypatch.setattr(screen, "LARGEST_DIMENSION", 8)


def chain(rng, qubits=4):
    """A complex state of Schmidt rank 2 across every cut of the line."""
    vector = np.ones((1, 1))
    for site in range(qubits):
        shape = vector.shape[1], 2 if site == qubits - 1 else 4
        tensor = rng.normal(size=shape) + 1j * rng.normal(size=shape)
        vector = (vector @ np.linalg.qr(tensor.T)[0].T).reshape(2 ** (site + 1), -1)
    vector = vector.ravel() / np.linalg.norm(vector)
    return np.outer(vector, vector.conj())


def measure(rho, settings, shots, rng, ensemble="global"):
    drawn = sample_settings(ensemble_blocks(ensemble, 2, len(rho).bit_length() - 3), settings, rng)
    return ShadowRecord(drawn, sample_outcomes(rho, drawn, shots, rng), provenance=Provenance(drawn_by_qkred=True))


def assert_as_analysed(record, result, criterion=None, **options):
    for cut in result.cuts:
        shared = cut.certificate
        alone = qkred.analyze(record, a=cut.a, b=cut.b, confidence=shared.confidence, **options)
        for name in ("schmidt_number_at_least", "tolerance", "guarantee", "assumptions", "warnings"):
            assert getattr(shared, name) == getattr(alone, name)
        tests = [test for test in alone.tests if criterion in (None, test.criterion)]
        assert [test.level for test in shared.tests] == pytest.approx([test.level for test in tests])
        assert [test.margin for test in shared.tests] == pytest.approx([test.margin for test in tests], rel=1e-4)


def test_a_small_record_gets_the_whole_analysis_from_one_fit(monkeypatch):
    record, fitted, first_fit = measure(chain(rng := np.random.default_rng(1)), 600, 50, rng), [], stages.first_fit
    monkeypatch.setattr(stages, "first_fit", lambda shadow: fitted.append(1) or first_fit(shadow))
    result = qkred.scan(record)
    assert len(fitted) == 1
    assert_as_analysed(record, result)


def test_nine_qubits_get_the_witness_alone():
    record = measure(chain(rng := np.random.default_rng(2), 9), 400, 200, rng)
    result = qkred.scan(record, [[0, 1], [0, 1, 2, 3]])
    assert [(cut.schmidt_number_at_least, len(cut.certificate.moments)) for cut in result.cuts] == [(2, 0)] * 2
    assert_as_analysed(record, result, "witness", method="witness")


@pytest.mark.parametrize("options", [{}, {"guarantee": "finite-sample"}, {"measurement_error": 0.002}])
def test_shared_and_unshared_scans_agree(dear_moments, options):
    record = measure(chain(rng := np.random.default_rng(3)), 800, 50, rng, "party")
    result = qkred.scan(record, "0;0,1;0,2", **options)
    assert not any(cut.certificate.moments for cut in result.cuts)
    crossed = [says(cut.certificate.assumptions, "entangle A with B") for cut in result.cuts]
    assert crossed == [True, False, True]
    assert says(result.assumptions, "Cut 2: Each party's Clifford gates")
    assert_as_analysed(record, result, "witness", method="witness", **options)


@pytest.mark.parametrize(("settings", "options"), [(400, {"method": "hankel"}), (400, {"order": 5}), (70, {})])
def test_the_moments_are_kept_where_they_count(dear_moments, settings, options):
    record = measure(chain(rng := np.random.default_rng(4)), settings, 50, rng)
    assert_as_analysed(record, qkred.scan(record, "0;0,1", **options), **options)


def test_no_context_stays_open_between_cuts():
    record = measure(chain(rng := np.random.default_rng(5)), 200, 20, rng)
    for _ in cuts.certify_cuts(record, AnalysisOptions(), LINE):
        assert stages._shared.get() is None


def test_all_bounds_hold_together_on_the_boundary(dear_moments):
    """A product state puts all three cuts on the boundary, and a chain of rank 2 the middle one."""
    rng, trials, alpha = np.random.default_rng(6), 40, 0.2
    product = np.ones((1, 1))
    for _ in range(4):
        product = np.kron(product, chain(rng, 1))
    for rho, rank in ((product, 1), (chain(rng), 2)):
        scans = [
            qkred.scan(measure(rho, 200, 30, rng), confidence=1 - alpha, guarantee="asymptotic") for _ in range(trials)
        ]
        highest = np.array([max(cut.schmidt_number_at_least for cut in each.cuts) for each in scans])
        assert (highest > rank).sum() <= binom.isf(0.01, trials, alpha)
        assert (highest >= rank).all()


def test_a_fault_that_stops_analyze_stops_a_small_scan():
    record = faulty("tilted X axis", "2 qubits along 1,0,1", "pauli", 2000, 2000)
    for cut in qkred.scan(record, "0|1;1|0").cuts:
        assert cut.schmidt_number_at_least == 1 and says(cut.certificate.warnings, "none is certified")


def stretched(noise):
    """Pauli shadows of a product of four qubits, of which the last has a Bloch vector longer than 1."""
    rng = np.random.default_rng(7)
    last = np.eye(2) / 2 + 0.4 * np.array([[1, 1 - 1j], [1 + 1j, -1]])
    rest = (1 - noise) * np.diag(np.eye(8)[0]) + noise * np.eye(8) / 8
    drawn = PauliSettings(rng.integers(3, size=(3000, 4), dtype=np.uint8))
    record = ShadowRecord(drawn, sample_outcomes(np.kron(rest, last), drawn, 100, rng))
    return replace(record, provenance=Provenance(drawn_by_qkred=True))


@pytest.mark.parametrize("noise", [0.0, 0.5])
def test_a_fault_in_the_whole_or_in_one_side_reaches_the_guards(dear_moments, noise):
    """With noise the whole and the halves have possible moments, and only the last qubit gives the fault away."""
    last = qkred.scan(stretched(noise)).cuts[-1].certificate
    assert any(test.rejected or test.p_value < 1e-4 for test in last.tests if test.criterion == "witness")
    assert last.schmidt_number_at_least == 1 and says(last.warnings, "fit no state")


def test_wide_cuts_share_one_survey(tmp_path, monkeypatch):
    circuit = QuantumCircuit(14)
    circuit.h([0, 1, 6])
    circuit.cx([0, 1, 6], [2, 3, 7])
    qkred.submit(circuit, a=range(7), backend="ideal", ensemble="pauli", settings=500, shots=20, seed=1, out=tmp_path)
    surveys, survey = [], cuts.LocalShadows
    monkeypatch.setattr(cuts, "LocalShadows", lambda *given: surveys.append(1) or survey(*given))
    result = qkred.scan(tmp_path, "0,1;0-4;0-6")
    assert ([cut.schmidt_number_at_least for cut in result.cuts], len(surveys)) == ([4, 1, 2], 1)
    assert_as_analysed(tmp_path, result)
