"""Two-body motion: elements, Kepler's and Lambert's problems, and the B-plane."""
