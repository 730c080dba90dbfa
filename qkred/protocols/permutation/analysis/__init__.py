"""From the counts of permutation tests to a certificate."""
