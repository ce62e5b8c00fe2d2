"""From the devices' statements to a program of columns and rows."""
