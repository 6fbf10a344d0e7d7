"""What every problem shares: the goal, masses, what limits cost, and the driver for vanishing burns."""
