"""Bases or projectors that a lab chose. Each test is a mean score, with a ceiling for each Schmidt number."""
