"""Check a proof, and export the checker."""

import os
import zipfile
from pathlib import Path

from qkred import proof
from qkred.proof.arrays import ProofError
from qkred.proof.check import Verification, check_file
from qkred.proof.file import RUN_PROOF
from qkred.support.errors import InputError


def verify(path: str | os.PathLike[str]) -> Verification:
    """Check a proof, or that of a run directory, and return the `Verification` of what it establishes.

    The bound is derived from the raw counts in the file, by a small checker that shares no code with the searches. A
    file that is damaged, or that breaks a rule, raises `InputError`.

    >>> import qkred, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = qkred.certify("bell", backend="ideal", settings=200, seed=1, out=folder)
    ...     verify(folder).schmidt_number_at_least
    2
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"verify takes a proof's file or a run directory, not a {type(path).__name__}. Use save_proof."
        )
    if (path := Path(path).expanduser()).is_dir() and not (path := path / RUN_PROOF).exists():
        raise InputError(
            f"{path.parent} holds no {RUN_PROOF}. If it is an unfinished or older run, write one with: "
            f"qkred analyze {path.parent} --proof-out {path}"
        )
    try:
        return check_file(path)
    except ProofError as error:
        raise InputError(str(error)) from error


def export_checker(path: str | os.PathLike[str]) -> Path:
    """Pack the kernel's source into a program that needs only Python and NumPy. One source gives one file."""
    home = Path(proof.__file__).parent
    files = {f"proof/{file.relative_to(home).as_posix()}": file.read_text("utf-8") for file in home.rglob("*.py")}
    files["__main__.py"] = "from proof.check import main\n\nmain()\n"
    try:
        with zipfile.ZipFile(path, "x") as archive:
            for name in sorted(files):
                archive.writestr(zipfile.ZipInfo(name), files[name])
    except OSError as error:
        raise InputError(f"Cannot write the checker to {path}: {error.strerror}. Choose another file.") from error
    return Path(path)
