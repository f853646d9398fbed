"""Means, sizes and distributions, from weighted rows."""
