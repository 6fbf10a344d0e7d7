"""Saving a result, opening it again, and exporting its trajectory."""
