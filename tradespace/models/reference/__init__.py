"""Time scales, dates and inertial frames."""
