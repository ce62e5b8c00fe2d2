"""Behaviour that several devices share, such as commitment and the storage law."""
