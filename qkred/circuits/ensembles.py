"""Which qubits share a random Clifford."""

from qkred.support.checks import one_of

ENSEMBLES = ("global", "party", "pauli")

LOCAL_ENSEMBLES = ("pauli", "haar")
"""These measure each qubit alone, and so work at any width. "haar" draws any axis, and is no Clifford ensemble."""

RUN_ENSEMBLES = (*ENSEMBLES, "haar")


def ensemble_blocks(ensemble: str, n_a: int, n_b: int) -> tuple[tuple[int, ...], ...]:
    """The sets of qubits that get one Clifford each, with the qubits of A first."""
    sites = tuple(range(n_a + n_b))
    match one_of("ensemble", ensemble, ENSEMBLES):
        case "global":
            return (sites,)
        case "party":
            return tuple(block for block in (sites[:n_a], sites[n_a:]) if block)
        case _:
            return tuple((site,) for site in sites)
