"""What crosses the site's boundary: power and fuel."""
