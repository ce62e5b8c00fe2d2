"""Stores of power and heat, and vehicles."""
