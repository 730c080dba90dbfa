"""Qiskit's results, read without Qiskit."""
