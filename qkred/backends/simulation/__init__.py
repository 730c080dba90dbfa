"""Simulators that run a preparation once and then measure it in many settings."""
