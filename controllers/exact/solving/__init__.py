"""Handing a program to a solver, and checking what it claims."""
