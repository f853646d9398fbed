"""What an article's wikitext holds. It is measured once, when it is read."""
