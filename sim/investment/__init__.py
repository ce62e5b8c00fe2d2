"""What a scenario says of sizes and of money over the years, and the site that a design makes of it."""
