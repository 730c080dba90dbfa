"""The kernel: all that must be believed for a bound to hold.

A search hands it claims, and is not trusted. It imports only NumPy and the standard library, so that
`qkred verify --export` can pack this folder, as it is, into a checker that runs without qkred.
"""
