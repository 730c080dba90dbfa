"""Circuits too wide for their density matrix, as a state vector or a matrix-product state."""
