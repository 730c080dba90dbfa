"""Moments of the state, and the Hankel criterion on them."""
