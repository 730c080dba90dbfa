"""OpenQASM 2 and 3 as the vendors write them."""
