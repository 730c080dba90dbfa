"""The page and the plots of a run, a file or a record."""
