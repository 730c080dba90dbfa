"""The pieces with which a circuit is recognised as Clifford."""
