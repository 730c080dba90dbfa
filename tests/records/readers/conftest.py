from pathlib import Path

import pytest


@pytest.fixture
def samples():
    """The folder of files that other packages wrote: see write.py there."""
    return Path(__file__).parent / "samples"


@pytest.fixture
def written(tmp_path):
    """Write a text to a new file, and return its path."""

    def write(text, encoding="utf-8"):
        path = tmp_path / f"file{len(list(tmp_path.iterdir()))}"
        path.write_bytes(text.encode(encoding))
        return path

    return write
