"""Plots, terminal tables and HTML, made from outcomes."""
