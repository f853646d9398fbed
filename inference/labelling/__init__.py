"""A second phase of sampling: traits that are known for only some of the nodes of a crawl."""
