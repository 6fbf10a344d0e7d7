"""Maneuver plans: burns from a given state to a B-plane target or an orbit."""
