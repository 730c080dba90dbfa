import numpy as np

from qkred.protocols.shadows.criteria.witness import proofs
from qkred.protocols.shadows.evidence import Evidence
from qkred.protocols.shadows.simulation import simulate_units
from qkred.states.bipartite import BipartiteState


def test_the_bet_on_one_k_does_not_depend_on_the_bound_that_the_same_data_gave():
    vector = np.diag(np.sqrt([0.5, 0.25, 0.15, 0.1])).reshape(-1, 1).astype(complex)
    evidence = Evidence(simulate_units(BipartiteState(vector, (4, 4)), "global", 600, 50, np.random.default_rng(1)), 3)
    assert len({proofs(evidence, bound, 0.01, 0.0)[0].p_value for bound in (2, 3)}) == 1
