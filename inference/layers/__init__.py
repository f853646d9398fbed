"""What a crawl that reads outwards from its start says of all that links reach."""
