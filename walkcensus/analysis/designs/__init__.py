"""What each design's sample says: its estimator, its doubts, and how to describe it."""
