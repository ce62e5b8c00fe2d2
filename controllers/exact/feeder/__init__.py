"""A feeder in a program: as cuts or a cone, which give bounds, or linearised, which only corrects."""
