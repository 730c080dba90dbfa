"""From what a user calls a backend to one that is ready to run."""
