"""Bodies, the ephemerides that place them, their rotation, and the systems that they form."""
