"""Simulators and devices behind one interface."""
