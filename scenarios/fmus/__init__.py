"""Reading an `fmu` asset: its archive, the units of its variables, and their wiring to the stand-in."""
