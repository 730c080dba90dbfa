"""Measure each speed and memory target beside its peer: `python -m benchmarks [NAME …]`."""

import platform
import sys
import traceback
from importlib import import_module
from os import cpu_count
from pathlib import Path

from benchmarks.rows import Skipped

BENCHMARKS = {
    name: row
    for path in sorted(Path(__file__).parent.glob("[a-z]*.py"))
    for name, row in getattr(import_module(f"benchmarks.{path.stem}"), "BENCHMARKS", {}).items()
}


def cells_of(name):
    try:
        *cells, met = BENCHMARKS[name]()
    except Skipped as reason:
        return name, str(reason), "", "skipped"
    except Exception as error:  # the other rows are still worth their minutes
        traceback.print_exc()
        return name, f"failed with {type(error).__name__}", "", "NO"
    return *cells, "yes" if met else "NO"


if __name__ == "__main__":
    names = sys.argv[1:] or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}.")
    print(f"{cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| work | measured | target | met |\n| --- | --- | --- | --- |")
    missed = False
    for name in names:
        cells = cells_of(name)
        missed |= cells[-1] == "NO"
        print(f"| {' | '.join(cells)} |", flush=True)
    sys.exit(int(missed))
