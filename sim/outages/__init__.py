"""How long a site lasts once the grid is cut."""
