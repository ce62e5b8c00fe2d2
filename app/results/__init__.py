"""What those functions return, and saving it."""
