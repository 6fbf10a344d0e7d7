"""Geometry along a trajectory: passes, eclipses, occultations, conjunctions, ground track and coverage."""
