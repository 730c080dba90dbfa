"""How a batch of settings sees operators: the Born rule and its inverse, without forming a unitary."""
