"""What a backend is asked to run: random Clifford settings, their synthesis, and whole circuits."""
