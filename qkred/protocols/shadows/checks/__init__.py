"""Signs of a systematic error or a drift in the data."""
