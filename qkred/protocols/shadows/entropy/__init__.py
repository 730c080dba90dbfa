"""The entropy bound: local shadows of any width, certified on small windows that are learned from the data."""
