"""Other people's data, which qkred is compared with but does not distribute."""

import os
from pathlib import Path

VARIABLE = "QKRED_REFERENCE_DATA"


def reference_file(name: str) -> Path | None:
    """The file of that name in the folder that the environment variable names, if it is there."""
    if not (folder := os.environ.get(VARIABLE)):
        return None
    path = os.path.abspath(os.path.join(os.path.expanduser(folder), name))
    return Path(path) if os.path.isfile(path) else None
