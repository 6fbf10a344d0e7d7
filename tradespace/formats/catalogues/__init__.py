"""Files that list bodies by their orbital elements."""
