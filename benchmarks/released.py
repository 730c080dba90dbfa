"""The commands that a user waits longest for, against the release. Times are wall seconds of a whole process."""

import re
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.processes import CHECKOUT, present, python, qkred, release, side_by_side
from benchmarks.rows import Skipped, against
from qkred.studies.paper.reference import VARIABLE, reference_file

_PLAN_ROW = re.compile(r"\b(global|party|pauli|permutation)\b.*\d", re.IGNORECASE)
# The release analyses a simulated run as soon as it is stored, which takes longer than the row itself.
_WITHOUT_ANALYSIS = "import qkred, qkred.experiments.certify as runs; runs.conclude = lambda *_: None"


def brickwork(qubits):
    """Two rounds of rotations and CNOTs along a line. The state has no factors that could be simulated apart."""
    turns = [f"ry({1.2 + 0.1 * qubit:.1f}) q[{qubit}]; t q[{qubit}];" for qubit in range(qubits)]
    links = [f"cx q[{qubit}], q[{qubit + 1}];" for first in (0, 1) for qubit in range(first, qubits - 1, 2)]
    return 2 * (turns + links)


def bell_pairs(qubits):
    return [f"h q[{qubit}]; cx q[{qubit}], q[{qubits // 2 + qubit}];" for qubit in range(qubits // 2)]


def ions():
    if not (path := reference_file("ions_t5.npz")):
        raise Skipped(f"needs ions_t5.npz in the folder that {VARIABLE} names")
    return path


def _with_bounds(now, then):
    return f"{against(now.seconds, then.seconds)}; bound {now.bound} against {then.bound}"


def on_fez(name, gates, qubits, ensemble, target, *flags):
    with tempfile.TemporaryDirectory() as folder:
        circuit = Path(folder, "circuit.qasm")
        circuit.write_text("\n".join(['OPENQASM 2.0;\ninclude "qelib1.inc";', f"qreg q[{qubits}];", *gates(qubits)]))
        options = "--a", f"0-{qubits // 2 - 1}", "--backend", "fake_fez", "--ensemble", ensemble, "--seed", 1, "--json"
        now, then = side_by_side("run", circuit, *options, *flags)
    label = f"{name} on {qubits} qubits of fake_fez, `{ensemble}`, against the release"
    return label, _with_bounds(now, then), f"{target}×", then.seconds >= target * now.seconds


def plan(circuit="kicked_ising.qasm", backend="fake_fez", *flags):
    now, then = side_by_side("plan", CHECKOUT / "circuits" / circuit, "--backend", backend, *flags)
    first, first_then = (next(when for when, line in each.lines if _PLAN_ROW.search(line)) for each in (now, then))
    found = f"{against(now.seconds, then.seconds)}; first row after {first:.3g} s against {first_then:.3g} s"
    met = then.seconds >= 5 * now.seconds and first < 3
    return f"`plan` of {circuit} on {backend}, against the release", found, "5×; first row in 3 s", met


def ion_analysis():
    now, then = side_by_side("analyze", ions(), "--a", "0-4", "--json")
    met = then.seconds >= 2.5 * now.seconds and now.bound >= then.bound
    return "`analyze` of the 10 ions, against the release", _with_bounds(now, then), "2.5×; no lower bound", met


def ion_scan():
    """Both commands are the present code's, since the release has no scan."""
    path = ions()
    one = qkred(present(), "analyze", path, "--a", "0-4", "--json").seconds
    every = qkred(present(), "scan", path, "--json").seconds
    found = f"{every:.3g} s against {one:.3g} s: {every / one:.2f}× as long"
    return "`scan` of the ions' nine cuts, against one `analyze`", found, "under 3× as long", every < 3 * one


def large_analysis(qubits=12, settings=10_000):
    """The release stores global shadows of a noisy Haar-random state, and both analyse that one run."""
    with tempfile.TemporaryDirectory() as folder:
        run, state = str(Path(folder, "run")), f"haar:d={2 ** (qubits // 2)},noise=0.1,seed=1"
        options = {"backend": "ideal", "ensemble": "global", "settings": settings, "shots": 100, "seed": 1, "out": run}
        python(release(), "-c", f"{_WITHOUT_ANALYSIS}; qkred.submit({state!r}, **{options!r})")
        now, then = side_by_side("analyze", run, "--json")
    found = f"{_with_bounds(now, then)}; {now.peak_bytes / 1e9:.2f} GB against {then.peak_bytes / 1e9:.2f} GB"
    met = then.seconds >= 3 * now.seconds and now.peak_bytes < 1.5e9
    return f"`analyze` of {settings:,} × 100 on {qubits} qubits, against the release", found, "3×; 1.5 GB", met


def help_page():
    """The best of seven. The target leaves room for the jitter of so short a time."""
    pairs = [[each.seconds for each in side_by_side("--help")] for _ in range(7)]
    now, then = map(min, zip(*pairs, strict=True))
    return "`qkred --help`, against the release", against(now, then), "0.8×", then >= 0.8 * now


BENCHMARKS = {
    "released-pauli-10": partial(on_fez, "A non-Clifford circuit", brickwork, 10, "pauli", 5),
    "released-pauli-12": partial(on_fez, "A non-Clifford circuit", brickwork, 12, "pauli", 5),
    "released-global": partial(on_fez, "Bell pairs", bell_pairs, 8, "global", 3),
    "released-plan": plan,
    "released-ions": ion_analysis,
    "released-12-qubits": large_analysis,
    "released-help": help_page,
    "ions-scan": ion_scan,
}
