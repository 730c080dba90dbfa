"""Execute the notebooks and refresh their outputs, or with --check only see that they run.

The saved outputs of some notebooks come from the reference data. Without those data such a notebook runs on a small
stand-in, and is not saved. A check always uses the stand-in, which is much quicker.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

from qkred.studies.paper.reference import VARIABLE, reference_file

HERE = Path(__file__).resolve().parent
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
REFERENCE_FILES = {
    "4-paper.ipynb": ["published_figures.json"],
    "6-your-own-data.ipynb": ["ions_t0.npz", "ions_t3.npz", "ions_t5.npz"],
}


def execute(path: Path) -> nbformat.NotebookNode:
    """The notebook after a run in this interpreter, without the metadata that differs between machines."""
    notebook = nbformat.read(path, as_version=4)
    # With no directories to search, "python3" is this interpreter and not a kernel that the user has registered.
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, manager, timeout=1800, record_timing=False, coalesce_streams=True)
    with tempfile.TemporaryDirectory() as sockets:
        if os.name == "posix":  # no TCP port is opened
            manager.transport, manager.ip = "ipc", f"{sockets}/kernel"
        client.execute(cwd=str(path.parent), cleanup_kc=True)
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        cell.metadata = {}
    return notebook


def blemishes(notebook: nbformat.NotebookNode) -> list[str]:
    """What does not belong in saved outputs: warnings, and paths of this machine."""
    places = [f"{place}{os.sep}" for place in (HERE.parent, Path.home(), tempfile.gettempdir(), sys.prefix)]
    found = []
    for number, cell in enumerate(notebook.cells, 1):
        for output in cell.get("outputs", ()):
            if output.get("name") == "stderr":
                found.append(f"cell {number} wrote to standard error: {output.text[:300]}")
            texts = [value for kind, value in output.get("data", {}).items() if not kind.startswith("image/")]
            text = json.dumps([output.get("text"), *texts])
            found += [f"cell {number} shows the path {place}" for place in places if json.dumps(place)[1:-1] in text]
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="Default: all.")
    parser.add_argument("--check", action="store_true", help="Leave the files as they are.")
    arguments = parser.parse_args()
    if (folder := os.environ.pop(VARIABLE, "")) and not arguments.check:
        os.environ[VARIABLE] = str(Path(folder).expanduser().resolve())  # the kernels start in another directory
    failed = False
    for path in arguments.notebooks or sorted(HERE.glob("*.ipynb")):
        if not path.is_file():
            parser.error(f"{path} is not a file")
        missing = [name for name in REFERENCE_FILES.get(path.name, ()) if not reference_file(name)]
        saving = not arguments.check and not missing
        started = time.monotonic()
        try:
            notebook = execute(path.resolve())
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            faults = [str(error)]
        else:
            # If nothing is saved, another version's warning is no reason to fail.
            faults = blemishes(notebook) if saving else []
            if saving and not faults:
                nbformat.write(notebook, path)
        print(f"{path.name}: {'FAILED' if faults else 'ok'} in {time.monotonic() - started:.0f} s", *faults, sep="\n")
        if missing and not arguments.check:
            print(f"Not saved: set {VARIABLE} to a folder with {', '.join(missing)}.")
        failed |= bool(faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
