"""Which protocol gets a lab's local bases."""

import numpy as np
import pytest
from scipy.stats import unitary_group

import qkred


def haar_counts(state, settings, shots, seed):
    rng, (d_a, d_b), rho = np.random.default_rng(seed), state.dims, state.density_matrix()
    unitaries = [unitary_group.rvs(d, size=settings, random_state=rng) for d in state.dims]
    turns = (np.kron(first, second) for first, second in zip(*unitaries, strict=True))
    counts = [rng.multinomial(shots, np.diag(turn @ rho @ turn.conj().T).real.clip(0)) for turn in turns]
    return qkred.from_unitaries(unitaries, counts=np.reshape(counts, (settings, d_a, d_b)))


@pytest.mark.parametrize(("name", "bound"), [("haar:d=2x3,seed=1,noise=0.05", 2), ("product:d=2x3,noise=0.05", 1)])
def test_random_bases_too_few_for_shadows_are_tested_as_fixed_ones_and_keep_their_moments(name, bound):
    certificate = qkred.analyze(haar_counts(qkred.named_state(name), 30, 5000, 1))
    assert certificate.schmidt_number_at_least == bound and "p2" in certificate.moments
    assert certificate.details["protocol"] == ("fixed" if bound > 1 else "shadows")


def test_a_method_takes_the_record_to_the_protocol_that_has_it():
    record = haar_counts(qkred.named_state("bell:noise=0.1"), 150, 200, 2)
    assert qkred.analyze(record).details["protocol"] == "shadows"
    fitted = qkred.analyze(record, method="fitted")
    assert (fitted.details["protocol"], fitted.schmidt_number_at_least) == ("fixed", 2)


def test_a_bet_that_was_lost_leaves_no_budget_to_hand_over():
    records = (haar_counts(qkred.named_state("bell:noise=0.4"), 66, 200, seed) for seed in range(8))
    assert {qkred.analyze(record, guarantee="finite-sample").details["protocol"] for record in records} == {"shadows"}
