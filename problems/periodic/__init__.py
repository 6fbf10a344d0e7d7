"""Periodic orbits as a study asks for them: picked from a family, carried onto DE440, and kept there."""
