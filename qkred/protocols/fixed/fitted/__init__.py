"""The test for any projectors in small dimensions, which takes its score from a fitted state."""
