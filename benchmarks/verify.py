"""The time that a referee waits, beside that of the command which made the proof. Times are of a whole process."""

import json
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.processes import present, qkred
from benchmarks.scans import ions

EXAMPLES = {
    "circuit": ("run", "example:two_bell_pairs.qasm", "--a", "0,1", "--seed", 1),
    "chip": ("run", "example:sixty_bell_pairs.qasm", "--a", "0-59", "--backend", "example:noisy_aer.toml", "--seed", 1),
    "counts": ("analyze", "example:two_bases.csv", "--bases", "mub"),
}


def verification(label, command, most_seconds):
    with tempfile.TemporaryDirectory() as folder:
        made = qkred(present(), *command, "--proof-out", proof := Path(folder, "proof.npz"), "--json")
        checked, size = qkred(present(), "verify", proof, "--json"), proof.stat().st_size
    found = (
        f"{checked.seconds:.2g} s, {checked.seconds / made.seconds:.2f} of the time to make it; {size / 1e3:,.0f} kB"
    )
    met = checked.seconds < most_seconds and json.loads(checked.text)["confirmed"]
    return f"`verify` of {label}", found, f"{most_seconds} s", met


BENCHMARKS = {
    **{f"verify-{name}": partial(verification, f"the README's {name}", each, 5) for name, each in EXAMPLES.items()},
    "verify-ions": lambda: verification("the 10 ions", ("analyze", ions(), "--a", "0-4"), 30),
}
