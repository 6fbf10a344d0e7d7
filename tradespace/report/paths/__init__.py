"""Plots of one trajectory, and of how it was found."""
