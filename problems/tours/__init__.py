"""Flights through a given list of bodies, from first guesses to an integrated path."""
