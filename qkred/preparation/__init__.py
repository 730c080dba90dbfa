"""A user's circuit or state, loaded and checked."""
