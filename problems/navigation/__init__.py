"""Covariance analysis: what tracking tells of where a spacecraft is going."""
