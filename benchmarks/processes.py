"""Whole commands, each timed in a fresh process."""

import compileall
import json
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Timed:
    """A finished process. Each line of its output comes with the second at which it appeared."""

    seconds: float
    peak_bytes: int
    lines: list[tuple[float, str]]

    @property
    def text(self) -> str:
        return re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", "".join(line for _, line in self.lines))

    @property
    def bound(self) -> int:
        return json.loads(self.text)["schmidt_number_at_least"]


def python(code: Path, *arguments: object) -> Timed:
    """Run Python in an empty directory, with the qkred that is in the folder `code`."""
    command = [sys.executable, CHECKOUT / "benchmarks" / "stopwatch.py", sys.executable, *map(str, arguments)]
    with tempfile.TemporaryDirectory() as empty:
        done = subprocess.run(
            command, cwd=empty, env=os.environ | {"PYTHONPATH": str(code)}, capture_output=True, text=True
        )
    if done.returncode:
        raise RuntimeError(f"python {' '.join(map(str, arguments))} failed with the code in {code}:\n{done.stderr}")
    return Timed(**json.loads(done.stdout))


def qkred(code: Path, *arguments: object) -> Timed:
    return python(code, "-m", "qkred", *arguments)


@cache
def present() -> Path:
    """The checkout, compiled as pip would. No other copy may be imported in its place."""
    compileall.compile_dir(CHECKOUT / "qkred", quiet=1)
    found = Path(python(CHECKOUT, "-c", "import qkred; print(qkred.__file__)").text.strip())
    if found.parents[1] != CHECKOUT:
        raise RuntimeError(f"Python imports {found}, and not the qkred in {CHECKOUT}.")
    return CHECKOUT
