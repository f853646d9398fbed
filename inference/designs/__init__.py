"""Each design's weights and replicate groups."""
