"""A graph held in memory."""
