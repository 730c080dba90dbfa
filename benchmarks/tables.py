"""Seconds a state for Tables 2 and 5 of the paper, against a dense spectrum for each k.

Both sides use one thread and the table's own ensembles and values of k. Ours includes drawing the states.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.rows import ratio
from qkred.criteria.hankel import hankel_matrix
from qkred.studies.paper.sampled import STUDIES
from qkred.studies.sweep import StateBatch, Sweep, count_detections


def table_2() -> tuple[float, float]:
    """(our seconds, peer seconds) for the k-reduction criterion."""
    return _side_by_side("table-2", 1000)


def table_5() -> tuple[float, float]:
    """(our seconds, peer seconds) for the Hankel matrix of order 16."""
    return _side_by_side("table-5", 50)


def _side_by_side(name: str, our_states: int, peer_states: int = 3) -> tuple[float, float]:
    sweeps = [sweep for _, sweep in STUDIES[name].sweeps]
    ours = peer = 0.0
    with threadpool_limits(1):
        for sweep in sweeps:
            start = time.process_time()
            count_detections(StateBatch(sweep, seed=0, index=0, size=our_states))
            ours += (time.process_time() - start) / our_states
            peer += np.mean([_dense_seconds(sweep, seed) for seed in range(peer_states)])
    return ours / len(sweeps), float(peer) / len(sweeps)


def _dense_seconds(sweep: Sweep, seed: int) -> float:
    state = sweep.draw(np.random.default_rng(seed))
    rho, marginal = state.density_matrix(), np.kron(state.marginal(), np.eye(state.dims[1]))
    start = time.process_time()
    for k in sweep.ks:
        values = np.linalg.eigvalsh(k * marginal - rho)
        if "hankel" in sweep.criteria:
            order = max(sweep.orders)
            np.linalg.eigvalsh(hankel_matrix(np.vander(values, order + 1, increasing=True).sum(0), k, order))
    return time.process_time() - start


if __name__ == "__main__":
    for benchmark in (table_2, table_5):
        our_seconds, peer_seconds = benchmark()
        print(
            f"{benchmark.__name__}: {our_seconds:.3g} s against {peer_seconds:.3g} s, {peer_seconds / our_seconds:.0f}×"
        )


BENCHMARKS = {"table-2": ratio("Table 2, a state", table_2, 300), "table-5": ratio("Table 5, a state", table_5, 10)}
