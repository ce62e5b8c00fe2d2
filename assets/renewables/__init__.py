"""Sun and wind."""
