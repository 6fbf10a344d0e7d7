"""Motion as CasADi expressions, which a back end can differentiate."""
