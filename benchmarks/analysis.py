"""The analysis of shadows against the released one, and many cuts against one. Times are CPU seconds."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.stats import unitary_group

import qkred
from qkred.frames.sampling import sample_outcomes
from qkred.inference.options import AnalysisOptions
from qkred.protocols.shadows.analysis import find_witnessed
from qkred.protocols.shadows.evidence import Evidence
from qkred.protocols.shadows.snapshots.units import independent_units, record_cut
from qkred.protocols.shadows.witness.lessons import sharing_fits
from qkred.records.settings import UnitarySettings

ROOT, RELEASED = Path(__file__).parents[1], "f843c3c"

_TIMED = """
import sys, time
import numpy as np, qkred
from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings, UnitarySettings
data = np.load(sys.argv[1])
if "unitaries" in data:
    settings = UnitarySettings(tuple(data["unitaries"]))
else:
    settings = CliffordSettings(data["x"], data["z"], data["signs"], (tuple(range(data["x"].shape[1])),))
record = qkred.ShadowRecord(settings, Outcomes(data["offsets"], data["values"], data["counts"]))
analyze, start = qkred.analyze, time.process_time()
bound = analyze(record).schmidt_number_at_least
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.process_time() - start, int(peak.split()[1]) * 1024 / 1e9, bound)
"""


def simulated(qubits, settings, shots):
    rho = qkred.haar_state(2 ** (qubits // 2), noise=0.1, seed=1).density_matrix()
    return qkred.ShadowRecord(settings, sample_outcomes(rho, settings, shots, np.random.default_rng(2)))


def like_the_ions():
    """A record of the size of the 10-ion data: 500 Haar-random settings of 150 shots."""
    unitaries = unitary_group.rvs(2, size=5000, random_state=1).reshape(10, 500, 2, 2)
    return simulated(10, UnitarySettings(tuple(unitaries)), 150)


def against_the_release(record):
    """Seconds, peak GB and the bound, for the present code and then the released, each in a process of its own."""
    names = ["unitaries"] if isinstance(record.settings, UnitarySettings) else ["x", "z", "signs"]
    arrays = {name: getattr(record.settings, name) for name in names}
    arrays |= {name: getattr(record.outcomes, name) for name in ("offsets", "values", "counts")}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "record.npz"), **arrays)
        archive = subprocess.run(["git", "archive", RELEASED, "qkred"], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        printed = [subprocess.check_output([sys.executable, "-c", _TIMED, path], cwd=each) for each in (ROOT, folder)]
    return [[float(word) for word in each.split()] for each in printed]


def speed_row(label, make, target, gigabytes):
    def row():
        (ours, memory, bound), (released, _, then) = against_the_release(make())
        found = f"{ours:.3g} s against {released:.3g} s: {released / ours:.1f}×; {memory:.2f} GB"
        met = released / ours >= target and memory < gigabytes
        return label, f"{found}; bound {bound:.0f} against {then:.0f}", f"{target}×, {gigabytes} GB", met

    return row


def nine_cuts():
    record, start = like_the_ions(), time.process_time()
    qkred.analyze(record)
    middle = time.process_time()
    with sharing_fits():
        for size in range(1, 10):
            data = independent_units(record, record_cut(record, range(size), None))[0]
            find_witnessed(Evidence(data, min(data.ensemble.dims) - 1), AnalysisOptions())
    one, nine = middle - start, time.process_time() - middle
    found = f"{nine:.3g} s against {one:.3g} s: {nine / one:.1f}×"
    return "witnesses of nine cuts of 10 qubits, against one analysis", found, "under 3×", nine < 3 * one


BENCHMARKS = {
    "ion-sized": speed_row("500 × 150 Haar settings, 10 qubits, against the release", like_the_ions, 2.5, 1.5),
    "12-qubits-released": speed_row(
        "10⁴ × 100 global settings, 12 qubits, against the release",
        lambda: simulated(12, qkred.random_settings(6, 6, 10**4, seed=1), 100),
        3,
        1.5,
    ),
    "nine-cuts": nine_cuts,
}
