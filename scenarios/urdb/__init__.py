"""Records of the OpenEI Utility Rate Database (URDB), translated into a grid's own keys."""
