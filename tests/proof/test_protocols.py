"""What holds for every protocol: its proof verifies, no forgery gives more, and no search sees the tested outcomes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import qkred
from qkred.inference import splitting
from qkred.proof import tables
from qkred.records.outcomes import Outcomes
from tests.proof.checking import assert_no_forgery_passes, plain_p_values, verified
from tests.protocols.fixed import labs
from tests.protocols.overlap.circuits import scrambler, w_state
from tests.protocols.target.cases import bell_pairs, cluster, pairs_chip
from tests.protocols.target.test_imported import measured
from tests.protocols.target.test_lab import ghz_scan

UNEVEN = np.diag(np.sqrt([0.6, 0.3, 0.1, 0, 0]))
NOISE = qkred.uniform_noise(0.001, 0.01, 0.01)


def spoilt(circuit, qubit):
    """The circuit with one qubit measured and reset, so that a test of its whole cut could claim too much."""
    circuit.reset(qubit)
    return circuit


# The state or the record, the arguments, and the true Schmidt number. Each has less than its cut could hold.
RUNS = {
    "shadows": ("max-entangled:d=4,r=2", {"method": "witness", "settings": 400}, 2),
    "pauli shadows": ("max-entangled:d=4,r=3", {"ensemble": "pauli", "guarantee": "finite-sample", "settings": 900}, 3),
    "haar shadows": ("max-entangled:d=3,r=2", {"ensemble": "haar", "method": "witness", "settings": 300}, 2),
    "wide shadows": (spoilt(bell_pairs(7), 3), {"ensemble": "pauli", "settings": 600, "shots": 20}, 64),
    "overlap": (scrambler(11, 9), {"a": [7, 2], "method": "overlap", "settings": 100, "shots": 100}, 4),
    "conditional": (w_state(6), {"a": [4, 0, 3], "method": "overlap", "settings": 150, "shots": 30}, 2),
    "pairs": (spoilt(bell_pairs(4), 1), {"protocol": "target", "noise_model": NOISE, "settings": 200}, 8),
    "cluster": (cluster(8), {"a": [0, 1, 4], "protocol": "target", "noise_model": NOISE, "settings": 300}, 8),
    "dense target": ("max-entangled:d=4,r=3", {"protocol": "target", "settings": 600}, 3),
    "parties": (cluster(6), {"parties": "each", "noise_model": NOISE, "settings": 400, "shots": 20}, 2),
    "permutation": ("max-entangled:d=4,r=2", {"protocol": "permutation", "backend": "ideal", "shots": 4000}, 2),
}
TABLES = {
    "listed bases": (lambda: labs.matched(5, 2, 20000, 0.02, psi=UNEVEN), {}, 3),
    "declared bases": (lambda: labs.declared(5, 3, 2000, psi=np.diag([1.0, 1, 1, 0, 0])), {}, 3),
    "tomography": (lambda: labs.matched(3, 4, 3000, 0.1, psi=np.diag([0.8, 0.6j, 0])), {}, 2),
    "parity scan": (lambda: ghz_scan(5, 0.9, 0.8, np.arange(5) * np.pi / 5, (900, 300)), {"parties": "each"}, 2),
    "stabilizer list": (lambda: measured(pairs_chip(4, "R 1"), ["X" * 8, "Z" * 8], 800), {"target": bell_pairs(4)}, 8),
}
EVERY = [*RUNS, *TABLES]


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    @cache
    def make(name):
        if name in TABLES:
            source, arguments, truth = TABLES[name]
            return (record := source()), arguments, qkred.analyze(record, **arguments), truth
        state, arguments, truth = RUNS[name]
        certificate = qkred.certify(state, seed=1, out=(folder := tmp_path_factory.mktemp("run")), **arguments)
        chosen = {key: arguments[key] for key in ("method", "guarantee") if key in arguments}
        return qkred.read_run(folder).record, chosen, certificate, truth

    return make


@pytest.mark.parametrize("name", EVERY)
def test_the_proof_gives_the_bound_and_no_forgery_gives_more(name, case, tmp_path):
    _, _, certificate, truth = case(name)
    assert 1 < verified(certificate, tmp_path).schmidt_number_at_least <= truth
    for fast, plain in plain_p_values(certificate):
        assert np.log(fast + 1e-200) == pytest.approx(np.log(plain + 1e-200), rel=1e-3, abs=1e-3)
    assert_no_forgery_passes(certificate, truth)


@pytest.mark.parametrize("name", EVERY)
def test_scrambling_the_tested_outcomes_changes_no_claim(name, case, monkeypatch):
    record, arguments, _, _ = case(name)
    trainings, starts, rng = [], [], np.random.default_rng(0)
    split_counts, split_rows = splitting.split_counts, splitting.split_rows

    def noting_counts(*given):
        trainings.append(split_counts(*given))
        return trainings[-1]

    def noting_rows(data, own):
        starts.extend(own)
        return split_rows(data, own)

    monkeypatch.setattr(splitting, "split_counts", noting_counts)
    monkeypatch.setattr(splitting, "split_rows", noting_rows)
    before = qkred.analyze(record, **arguments).proof.statements[0].claims

    # The split of counts depends on all of them, so the second analysis is handed the training part of the first.
    def same_training(counts, share, turn=0):
        monkeypatch.setattr(tables, "training_counts", lambda *given: training)
        training, totals = trainings.pop(0)
        return training, totals

    monkeypatch.setattr(splitting, "split_counts", same_training)
    after = qkred.analyze(scrambled(record, max(starts, default=0), rng), **arguments).proof.statements[0].claims
    assert not np.array_equal(before[0].data["counts"], after[0].data["counts"])
    free = [claim for claim in after if claim.reason and claim.arguments.get("choices", 1) == 1]
    assert free and all(any(same(claim, other) for other in before) for claim in free)


def same(left, right):
    def kind(claim):
        return claim.reason, claim.first_k, claim.level, claim.arguments.keys()

    return kind(left) == kind(right) and all(np.array_equal(x, right.arguments[n]) for n, x in left.arguments.items())


def scrambled(record, start, rng):
    """The counts of each setting from `start` on, dealt again among the outcomes that it saw."""

    def dealt(counts):
        return 1 + rng.multinomial(counts.sum() - len(counts), rng.dirichlet(20 * counts))

    is_table = isinstance(record, qkred.MubRecord)
    old = Outcomes.from_dense(record.counts.reshape(len(record.counts), -1)) if is_table else record.outcomes
    counts = [dealt(own) if row >= start else own for row, own in enumerate(np.split(old.counts, old.offsets[1:-1]))]
    new = Outcomes(old.offsets, old.values, np.concatenate(counts))
    if is_table:
        return replace(record, counts=new.dense(record.counts[0].size).astype(int).reshape(record.counts.shape))
    return replace(record, outcomes=new)
