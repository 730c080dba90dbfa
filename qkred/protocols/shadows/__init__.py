"""Classical shadows: random settings that need no knowledge of the state."""
