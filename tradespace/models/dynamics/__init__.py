"""Forces, and the integrator that flies a spacecraft under them."""
