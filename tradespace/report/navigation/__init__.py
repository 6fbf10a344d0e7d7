"""Plots of seeing a spacecraft and steering it: geometry, knowledge, corrections and delivery."""
