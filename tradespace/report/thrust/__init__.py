"""Plots of an electric engine at work."""
