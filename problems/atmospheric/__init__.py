"""Flight through an atmosphere: entry, its corridors, aerocapture and aerobraking."""
