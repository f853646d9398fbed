"""Former names, until their callers have moved."""
