"""`example:NAME` on the command line: a file that comes with qkred."""

import os
import re
from pathlib import Path

from qkred.support.errors import InputError

_FOLDERS = ("circuits", "counts", "experiments", "backends")


def with_example(word: str) -> str:
    """The word, with the path of the example that it names, if it does."""
    match = re.fullmatch(r"(--[\w-]+=)?example:(.*)", word)
    if match is None or os.path.lexists(word):
        return word
    examples = _examples()
    if match[2] not in examples:
        raise InputError(f"There is no example {match[2]!r}. The examples are: {', '.join(examples)}.")
    return f"{match[1] or ''}{examples[match[2]]}"


def _examples() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    # A wheel holds the folders in qkred/examples, and a checkout beside the package.
    root = package / "examples" if (package / "examples").is_dir() else package.parent
    return {path.name: path for folder in _FOLDERS for path in sorted((root / folder).glob("*.*"))}
