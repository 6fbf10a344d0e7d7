"""The models as a script or notebook calls them: dates, orbits, flybys and integration, with their input checked."""
