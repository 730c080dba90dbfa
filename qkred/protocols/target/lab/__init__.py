"""Data from elsewhere in a fixed list of local bases, tested against a target."""
