"""The kinds of leg: each puts the flight between two boundaries into a problem."""
