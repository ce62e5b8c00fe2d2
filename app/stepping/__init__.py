"""Sites that the user steps: in a loop of their own, or as a Mesa model."""
