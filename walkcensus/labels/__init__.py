"""From a few labels to estimates: which pages to label, and what they stand for."""
