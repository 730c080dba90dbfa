"""What local shadows say before a cut is chosen. Many cuts can share it."""
