"""Any target that is small enough to hold as a matrix."""
