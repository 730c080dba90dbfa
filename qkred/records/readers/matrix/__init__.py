"""A state's matrix or vector, written as text."""
