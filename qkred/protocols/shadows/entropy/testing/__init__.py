"""From the scores of the tested settings to p-values, and to a lower limit in ebits."""
