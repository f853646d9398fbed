"""Repeated censuses of a known graph, without HTTP."""
