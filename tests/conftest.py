"""Fixtures that tests in several folders share."""

import os

import pytest

os.environ["QKRED_PROGRESS"] = "0"  # on a busy machine it would get into what the commands print


@pytest.fixture
def any_size(monkeypatch):
    """Lets a test of the handling of jobs pay for a run that is too small to certify anything."""
    monkeypatch.setattr("qkred.runs.draft.refuse_hopeless", lambda schedule, backend: None)
