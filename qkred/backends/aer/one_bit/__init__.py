"""Circuits with a one-bit outcome, whose probability is computed once."""
