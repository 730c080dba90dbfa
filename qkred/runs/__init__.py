"""A run: its request, its chunks and jobs, and its directory."""
