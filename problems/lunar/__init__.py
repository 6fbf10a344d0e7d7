"""Flights among the Earth, the Moon and their libration orbits, in the n-body model."""
