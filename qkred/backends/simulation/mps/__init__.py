"""Wide circuits of low entanglement, as matrix-product states."""
