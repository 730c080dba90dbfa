"""Simulation by Qiskit Aer, with or without a noise model."""
