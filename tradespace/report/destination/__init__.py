"""Plots of an orbit about a body, and of flight through its air."""
