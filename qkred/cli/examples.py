"""`example:NAME` on the command line: a file that comes with qkred."""

import os
import re
from collections.abc import Sequence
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


def twin_hint(words: Sequence[object], message: str) -> str:
    """A sentence on a missing file that an error's `message` names, if an example has the same name."""
    paths = (word.rpartition("=")[2] for word in words if isinstance(word, str))
    missing = (path for path in paths if not os.path.lexists(path) and os.path.basename(path) in message)
    name = next((name for name in map(os.path.basename, missing) if name in _examples()), "")
    return name and f"A file of that name comes with qkred: give example:{name}."


def _examples() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    # A wheel holds the folders in qkred/examples, and a checkout beside the package.
    root = package / "examples" if (package / "examples").is_dir() else package.parent
    return {path.name: path for folder in _FOLDERS for path in sorted((root / folder).glob("*.*"))}
