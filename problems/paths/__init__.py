"""What is worked out along a finished trajectory: the check that it flies, plots, and the primer vector."""
