"""The present code and the release, each run in a fresh process with this environment's dependencies."""

import atexit
import compileall
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from benchmarks.rows import Skipped

RELEASE = "f843c3c"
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


def side_by_side(*arguments: object) -> tuple[Timed, Timed]:
    """One command of qkred, now and as released."""
    now, then = present(), release()
    return qkred(now, *arguments), qkred(then, *arguments)


@cache
def present() -> Path:
    return _installed(CHECKOUT)


@cache
def release() -> Path:
    """A temporary folder with the released package."""
    command = ["git", "archive", "--format=zip", RELEASE, "qkred"]
    try:
        archive = subprocess.run(command, cwd=CHECKOUT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise Skipped(f"needs git, and a clone with commit {RELEASE}") from None
    folder = Path(tempfile.mkdtemp()).resolve()
    atexit.register(shutil.rmtree, folder)
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return _installed(folder)


def _installed(code: Path) -> Path:
    """Compile the package, as pip would, and see that no other copy is imported in its place."""
    compileall.compile_dir(code / "qkred", quiet=1)
    found = Path(python(code, "-c", "import qkred; print(qkred.__file__)").text.strip())
    if found.parents[1] != code:
        raise RuntimeError(f"Python imports {found}, and not the qkred in {code}.")
    return code
