"""Certify the halves of every family of MQT Bench at 16 qubits, and print the table of the manual.

Install mqt.bench, then: python -m benchmarks.mqt [FAMILY …]. Each runs in a process of its own, which is stopped if it
takes too long. The seconds are those of `certify`, with the default 1000 × 100.
"""

import contextlib
import subprocess
import sys
import time

SIZES = (16, 15, 17, 14, 18, 13)  # some families have no circuit of 16 qubits
LONGEST = 240


def circuit_of(name):
    from mqt.bench import BenchmarkLevel, get_benchmark

    for size in SIZES:
        with contextlib.suppress(ValueError, AssertionError):
            return get_benchmark(name, BenchmarkLevel.ALG, size)
    raise ValueError(f"{name} has no circuit of about 16 qubits")


def print_cells(name):
    import qkred

    circuit = circuit_of(name)
    print(circuit.num_qubits, end=" | ", flush=True)
    try:
        exact = qkred.certify_exact(circuit)
        rank = exact.schmidt_number_at_least
        print(rank, f"{1 / exact.moments.get('a2', 1 / rank):.4g}", sep=" | ", end=" | ", flush=True)
    except qkred.InputError as refusal:
        print("mixed" if "mixed" in str(refusal) else "too long", "", sep=" | ", end=" | ", flush=True)
    start = time.perf_counter()
    try:
        made = qkred.certify(circuit, seed=1)
    except qkred.InputError:
        print("refused", "", f"{time.perf_counter() - start:.0f}", sep=" | ", end="")
        return
    bound = made.schmidt_number_at_least
    print(bound, made.method * (bound > 1), f"{time.perf_counter() - start:.0f}", sep=" | ", end="")


def row(name):
    command = [sys.executable, "-c", f"from benchmarks.mqt import print_cells; print_cells({name!r})"]
    try:
        return subprocess.run(command, stdout=subprocess.PIPE, timeout=LONGEST).stdout.decode()
    except subprocess.TimeoutExpired as stopped:
        return f"{(stopped.stdout or b'').decode()}unfinished"


if __name__ == "__main__":
    from mqt.bench.benchmarks import get_available_benchmark_names

    print("| family | qubits | Schmidt rank | 1/a2 | certified | test | seconds |\n" + "| --- " * 7 + "|")
    for name in sys.argv[1:] or get_available_benchmark_names():
        print(f"| {name} | {row(name)} |", flush=True)
