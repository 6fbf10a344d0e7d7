"""The circular restricted three-body problem: its motion, its periodic orbits, and its frame among real bodies."""
