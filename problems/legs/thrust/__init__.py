"""The leg flown under an electric engine."""
