"""The results of jobs from Qiskit, Cirq, Braket and pytket, read without those packages."""
