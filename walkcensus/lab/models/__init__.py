"""Model networks."""
