"""The circuits of permutation tests, and their place on a device."""
