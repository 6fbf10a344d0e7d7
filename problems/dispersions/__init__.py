"""Errors of injection, navigation and execution, and the corrections that they cost."""
