"""The tables and types of value that study files are made of."""
