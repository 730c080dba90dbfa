"""Error rates and power, measured by simulation."""
