"""The functions that users call, apart from the studies."""
