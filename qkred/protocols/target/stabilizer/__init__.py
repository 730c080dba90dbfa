"""Targets that are stabilizer states, at any width."""
