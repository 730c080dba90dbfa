"""The shots that permutation tests need, and how to share them out."""
