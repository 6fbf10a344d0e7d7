"""The forces that can be added to point-mass gravity: one class each, with its compiled acceleration."""
