"""Measure each speed and memory target beside its peer: `python -m benchmarks [NAME …]`."""

import platform
import sys
from importlib import import_module
from os import cpu_count
from pathlib import Path

BENCHMARKS = {
    name: row
    for path in sorted(Path(__file__).parent.glob("[a-z]*.py"))
    for name, row in getattr(import_module(f"benchmarks.{path.stem}"), "BENCHMARKS", {}).items()
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}.")
    print(f"{cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| work | measured | target | met |\n| --- | --- | --- | --- |")
    missed = 0
    for name in names:
        *cells, met = BENCHMARKS[name]()
        missed += not met
        print(f"| {' | '.join(cells)} | {'yes' if met else 'NO'} |", flush=True)
    sys.exit(1 if missed else 0)
