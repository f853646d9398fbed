"""What only a website has: copies, withheld links, shells and broken links."""
