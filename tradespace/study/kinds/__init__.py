"""The kinds of study whose answer is a trajectory."""
