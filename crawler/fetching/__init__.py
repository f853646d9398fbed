"""Reading each page once, and saving what was read."""
