"""A run as columns with a sample for each phase, and the estimates that they give."""
