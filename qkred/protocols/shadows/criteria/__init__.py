"""The criteria of shadows, one file each."""
