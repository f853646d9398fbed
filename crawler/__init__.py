"""Polite HTTP, the sources, the files that users bring, and the walk."""
