"""Choose the windows, and the qubits for the dense tests, on the training part."""
