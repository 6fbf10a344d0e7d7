"""Plots of when to launch, and by which route."""
