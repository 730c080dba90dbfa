"""The test of matched bases: how often A and B agree."""
