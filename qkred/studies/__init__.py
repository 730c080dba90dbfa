"""Sweeps, the calibration study, and the paper's tables and figures."""
