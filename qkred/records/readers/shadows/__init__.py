"""Outcomes in Pauli bases or after recorded unitaries, which become a `ShadowRecord`."""
