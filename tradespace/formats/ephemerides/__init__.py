"""Files that give the states of a body."""
