"""A website: all that its links and sitemaps reach, or for the walk its mutual links."""
