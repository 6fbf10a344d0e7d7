"""Impulsive transfers between two orbits about one body."""
