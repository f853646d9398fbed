"""Variances, intervals and mixing diagnostics."""
