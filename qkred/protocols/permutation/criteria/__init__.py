"""The criteria of permutation tests, one file each."""
