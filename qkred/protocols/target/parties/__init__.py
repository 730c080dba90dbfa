"""A stabilizer target of many parties."""
