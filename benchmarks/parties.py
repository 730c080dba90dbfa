"""Many parties and whole chips, each beside a like task in the same run."""

import time

import numpy as np

import qkred
from benchmarks.processes import present
from benchmarks.processes import qkred as command


def ghz_scan():
    """32 qubits of fidelity 0.82, with 1,600 shots in Z and 50 at each of 32 angles."""
    rng, n = np.random.default_rng(0), 32

    def tally(bits):
        return dict(zip(*np.unique(["".join(map(str, row)) for row in bits], return_counts=True), strict=True))

    in_z = rng.integers(2, size=(1600, 1)) ^ (rng.random((1600, n)) < 0.004)
    parities = {}
    for j, bits in enumerate(rng.integers(2, size=(n, 50, n))):
        bits[:, 0] ^= (bits.sum(axis=1) + j + (rng.random(50) < 0.12)) % 2
        parities[j * np.pi / n] = tally(bits)
    started = time.perf_counter()
    record = qkred.from_parity_scan(tally(in_z), parities)
    read = time.perf_counter() - started
    certificate = qkred.analyze(record, parties="each", target="ghz:n=32")
    seconds, limit = time.perf_counter() - started, certificate.details["fidelity_at_least"]
    found = f"{seconds:.2g} s with imports, {seconds / read:.0f}× the reading; fidelity ≥ {limit:.2f}"
    return "a parity scan of 32 qubits", found, "2 s, 0.75", seconds < 2 and limit >= 0.75


def chip():
    scored = command(present(), "chip", "--backend", "fake_fez", "--seed", 1)
    pairs = command(present(), "run", "example:sixty_bell_pairs.toml")
    found = f"{scored.seconds:.2g} s, {scored.seconds / pairs.seconds:.1f}× a run of sixty pairs"
    return "`chip` on fake_fez", found, "30 s", scored.seconds < 30


BENCHMARKS = {"parity-scan": ghz_scan, "chip": chip}
