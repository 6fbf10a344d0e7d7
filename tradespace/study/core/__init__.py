"""The base classes of every kind of study, and loading one from a file."""
