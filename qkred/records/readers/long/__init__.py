"""Long tables: one row an outcome or a shot, under a header that names the columns."""
