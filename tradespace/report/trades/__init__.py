"""Plots that compare the cases of a trade."""
