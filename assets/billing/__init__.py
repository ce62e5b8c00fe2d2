"""The parts of a grid's bill that depend on a whole month: their keys, their arithmetic and their constraints."""
