"""Coincidence counts of two parties, as photonics labs keep them."""
