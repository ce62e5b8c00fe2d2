"""Loads, and moving them in time."""
