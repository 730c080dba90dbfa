"""Settings that are chosen for a known state. The target steers the choice, and is never trusted."""
