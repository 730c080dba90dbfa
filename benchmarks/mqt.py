"""Certify the halves of every family of MQT Bench at 16 qubits, and print the table of docs/performance.md.

Install mqt.bench, then: python -m benchmarks.mqt. Each family runs in a process of its own, and is stopped if it takes
too long. Give a folder of .qpy files to take the circuits from there.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIZES = (16, 15, 17, 14, 18, 13)  # some families have no circuit of 16 qubits
LONGEST = 300


def write_circuits(folder):
    from mqt.bench import BenchmarkLevel, get_benchmark
    from mqt.bench.benchmarks import get_available_benchmark_names
    from qiskit import qpy

    for name in get_available_benchmark_names():
        for size in SIZES:
            try:
                circuit = get_benchmark(name, BenchmarkLevel.ALG, size)
            except ValueError:
                continue
            with open(folder / f"{name}.qpy", "wb") as file:
                qpy.dump(circuit, file)
            break


def command(*words):
    """Its JSON, or else why there is none, and its seconds."""
    start = time.perf_counter()
    try:
        made = subprocess.run([sys.executable, "-m", "qkred", *words, "--json"], capture_output=True, timeout=LONGEST)
    except subprocess.TimeoutExpired:
        return {"error": "unfinished"}, LONGEST
    return json.loads(made.stdout or '{"error": "failed"}'), time.perf_counter() - start


def row(path):
    (exact, _), (run, seconds) = command("exact", path), command("run", path, "--seed", "1")
    held = "mixed" if "error" in exact else exact["schmidt_number_at_least"]
    near = exact.get("bounds", {}).get("fidelity", held)
    if "error" in run:
        return path.stem, "", held, near, run["error"], "", f"{seconds:.0f}"
    bound, qubits = run["schmidt_number_at_least"], len(run["details"]["a"] + run["details"]["b"])
    return path.stem, qubits, held, near, bound, run["method"] * (bound > 1), f"{seconds:.0f}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch)
        if not sys.argv[1:]:
            write_circuits(folder)
        print(
            "| family | qubits | Schmidt rank | fidelity's limit | certified | test | seconds |\n" + "| --- " * 7 + "|"
        )
        for path in sorted(folder.glob("*.qpy")):
            print("|", " | ".join(map(str, row(path))), "|", flush=True)
