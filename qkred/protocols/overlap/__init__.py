"""The criterion that a known target adds to local shadows. The protocols shadows and target both use it."""
