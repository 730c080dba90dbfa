import itertools
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from scipy.linalg import logm

import qkred
from qkred.inference.proofs import outcome_data, settings_arrays
from qkred.proof.arrays import Arrays, ProofError
from qkred.proof.ceilings.entropy import clipping, read_windows
from qkred.proof.check import check_proof
from qkred.proof.paulis import to_matrices, to_vectors
from qkred.proof.windows import extremes, plain_settings, score
from qkred.records.outcomes import Outcomes
from qkred.records.settings import PauliSettings
from tests.proof.checking import assert_no_forgery_passes, plain_p_values, verified
from tests.protocols.shadows.entropy.samplers import TO_BASIS, ladder, sample_dense
from tests.protocols.shadows.entropy.test_certificate import CLASSICAL, PAIR, PRODUCT, blocks, werner
from tests.protocols.shadows.entropy.test_estimates import conditional_entropy, random_state, reordered


def windows_of(rows, a, b, noise=0.01):
    states = [random_state(len(sites), 2, seed) for seed, sites in enumerate(rows)]
    sites = np.array([[-1] * (5 - len(each)) + list(each) for each in rows])
    arguments = Arrays(sites=sites, states=np.concatenate(list(map(to_vectors, states))), noises=[noise] * len(rows))
    return read_windows(arguments, a, b)


def scores(windows, settings, outcomes):
    data = outcome_data(outcomes, range(len(settings.dims)), settings.dims, **settings_arrays(settings))
    return score(windows, plain_settings(data, range(len(settings))))


def test_a_windows_observable_is_the_formula_and_never_passes_the_conditional_entropy():
    (window,), model = windows_of([(2, 0, 1)], [0, 2], [1]), random_state(3, 2, 0)
    sigma, observable = 0.99 * model + 0.01 * np.eye(8) / 8, to_matrices(window.observable)
    rest = np.einsum("aibi->ab", sigma.reshape(4, 2, 4, 2))
    assert np.allclose(observable, (logm(sigma) - np.kron(logm(rest), np.eye(2))) / np.log(2))
    assert np.trace(sigma @ observable).real == pytest.approx(-conditional_entropy(sigma), abs=1e-10)
    for seed in range(50):
        other = 0.8 ** (seed % 9) * random_state(3, 1 + seed % 4, seed) + (1 - 0.8 ** (seed % 9)) * model
        assert np.trace(other @ observable).real <= -conditional_entropy(other) + 1e-9


@pytest.mark.parametrize(
    "rows", [[(0, 2), (0, 2)], [(3, 2), (0, 3)], [(0, 2), (2, 0)], [(0, 0, 2)], [(2, 2)], [(4, 2)], [(0, 4)], [()]]
)
def test_windows_out_of_order_are_refused(rows):
    assert len(windows_of([(0, 2), (2, 1, 3)], [0, 1], [2, 3])) == len(windows_of([(2, 0), (0, 1)], [0, 1], [2, 3]))
    with pytest.raises(ProofError):
        windows_of(rows, [0, 1], [2, 3])


@pytest.mark.parametrize("ensemble", ["pauli", "haar"])
def test_scores_are_snapshots_less_their_prediction(ensemble):
    (drawn, bits), sites = sample_dense(random_state(3, 1, 8), ensemble, 10, 20, 9), [1, 2, 0]
    (window,) = windows_of([sites], [1, 2], [0])
    observable, model = to_matrices(window.observable), to_matrices(window.model)
    values, spans, _ = scores([window], drawn, Outcomes.from_bits(bits))
    (depths,), (widths,) = extremes(window.observable[None], window.model, ensemble == "pauli")
    for row in range(10):
        turns = [TO_BASIS[drawn.bases[row, s]] if ensemble == "pauli" else drawn.unitaries[s][row] for s in sites]
        outcomes = list(itertools.product(*([np.outer(bra.conj(), bra) for bra in turn] for turn in turns)))
        estimates = np.real([np.trace(observable @ reduce(np.kron, [3 * p - np.eye(2) for p in o])) for o in outcomes])
        predicted = np.real([np.trace(model @ reduce(np.kron, each)) for each in outcomes]) @ estimates
        seen = estimates[bits[row][:, sites] @ [4, 2, 1]].mean()
        assert np.allclose(
            [values[row], spans[row]], [np.trace(model @ observable) + seen - predicted, np.ptp(estimates)]
        )
        if ensemble == "pauli":
            basis = drawn.bases[row, sites] @ [9, 3, 1]
            assert np.allclose([depths[basis], widths[basis]], [predicted - estimates.min(), spans[row]])
        else:
            assert predicted - estimates.min() <= depths[0] and spans[row] <= widths[0]


def test_scores_are_unbiased_for_a_state_unlike_the_model():
    (window,), other = windows_of([(1, 0)], [1], [0]), random_state(2, 2, 2)
    bases = np.indices((3, 3), np.uint8).reshape(2, -1).T
    counts = np.rint([1e9 * np.diag(u @ other @ u.conj().T).real for u in (np.kron(*TO_BASIS[row]) for row in bases)])
    mean = scores([window], PauliSettings(bases), Outcomes.from_dense(counts))[0].mean()
    assert mean == pytest.approx(np.trace(to_matrices(window.observable) @ reordered(other, [1, 0])).real, abs=1e-6)


@pytest.mark.parametrize("slope", [0.3, 0.03, 0.003])
def test_the_allowance_covers_what_clipping_adds(slope):
    windows = windows_of([(0, 1), (1, 3), (2, 5), (4, 7), (6, 9), (8, 9, 10)], range(0, 10, 2), [1, 3, 5, 7, 9, 10])
    bases = np.indices((3,) * 11).reshape(11, -1)
    total = sum(-window.surprises(bases[list(window.sites)]).min(axis=1) for window in windows)
    depth, allowance, _ = clipping(windows, True, slope)
    assert np.maximum(total - depth, 0).mean() <= allowance + 1e-12
    assert depth < total.max() or slope < 0.1


@pytest.mark.parametrize(
    ("ensemble", "guarantee", "until"),
    [("pauli", "any", False), ("haar", "any", False), ("pauli", "finite-sample", False), ("pauli", "any", True)],
)
def test_the_proof_gives_the_bound_and_no_forgery_gives_more(ensemble, guarantee, until, tmp_path):
    record = blocks([PAIR, CLASSICAL, PAIR], 800, 20, 1, ensemble, until)
    certificate = qkred.analyze(record, method="entropy", guarantee=guarantee)
    found = verified(certificate, tmp_path)
    assert 3 <= found.schmidt_number_at_least <= 4 and found.cuts[0].tolerance == certificate.tolerance
    assert all(own == pytest.approx(plain, rel=1e-6) for own, plain in plain_p_values(certificate))
    assert_no_forgery_passes(certificate, 4)


def test_the_windows_of_one_cut_prove_nothing_of_another():
    proof = qkred.analyze(blocks([PAIR, PAIR], 300, 20), method="entropy").proof
    with pytest.raises(ProofError):
        check_proof(replace(proof, statements=(replace(proof.statements[0], a=(0, 1), b=(2, 3)),)))


def test_proofs_of_more_than_63_qubits_and_of_both_kinds_of_test_verify(tmp_path):
    assert verified(qkred.analyze(blocks([PAIR] * 35, 200, 10)), tmp_path).schmidt_number_at_least > 2**30
    both = qkred.analyze(blocks([werner(0.9), *[PRODUCT] * 6], 800, 100))
    assert verified(both, tmp_path).schmidt_number_at_least == 2 and {"entropy", "witness"} <= both.bounds.keys()


def test_a_scan_of_wide_shadows_verifies(tmp_path):
    scan = qkred.scan(ladder(7, 500, 30, seed=1), cuts=[range(0, 14, 2), range(7), [0, 3, 4, 13]], method="entropy")
    found = qkred.verify(scan.save_proof(tmp_path / "scan.npz"))
    bounds = [cut.schmidt_number_at_least for cut in scan.cuts]
    assert [cut.schmidt_number_at_least for cut in found.cuts] == bounds and bounds[0] > 2
