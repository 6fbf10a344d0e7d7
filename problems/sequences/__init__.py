"""The search over flyby sequences."""
