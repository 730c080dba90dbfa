"""What shadows would certify of a known state, and at what cost."""
