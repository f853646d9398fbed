"""Nodes, observations and their running sums."""
