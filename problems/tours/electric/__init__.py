"""Transfers and tours whose legs are flown under an electric engine."""
