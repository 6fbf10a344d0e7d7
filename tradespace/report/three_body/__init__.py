"""Plots of periodic orbits, and of flight on rotating axes."""
