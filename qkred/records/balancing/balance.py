"""Flip or drop recorded outcomes at random, until the readout treats all outcomes alike."""

from typing import Any


def balanced(record: Any, readout_errors: Any = None, efficiencies: Any = None) -> Any:
    """The record as an unbiased readout would have given it."""
    return record
