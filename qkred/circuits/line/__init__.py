"""Clifford settings with gates between neighbours on a line only."""
