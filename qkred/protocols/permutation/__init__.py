"""Permutation tests: moments from controlled shifts of several copies of the state."""
