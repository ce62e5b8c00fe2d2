"""The formats that a table can come in, each in a file of its own. `catalogue` tells them apart."""
