"""Visits in; estimates, posteriors and diagnostics out. See docs/method.md for the formulas."""
