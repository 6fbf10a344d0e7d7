"""Transfers of many revolutions between two orbits, under an electric engine."""
