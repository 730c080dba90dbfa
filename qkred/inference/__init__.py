"""Hypothesis tests, their error budget, and the certificate that they add up to."""
