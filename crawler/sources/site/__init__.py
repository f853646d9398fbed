"""A website, walked along its mutual links."""
