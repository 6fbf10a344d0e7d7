"""Trade studies: one base study, run over many cases."""
