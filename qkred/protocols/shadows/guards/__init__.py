"""Signs of a systematic error in the data, and the claims that they stop."""
