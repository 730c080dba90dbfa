"""Every criterion applied to a known state."""
