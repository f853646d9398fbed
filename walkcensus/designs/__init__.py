"""What each design's sample says: its weights, its doubts, and how to describe it."""
