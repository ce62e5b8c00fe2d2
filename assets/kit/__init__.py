"""What every device is made of: keys, ports, time, and the vocabulary of constraints."""
