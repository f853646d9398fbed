"""A MediaWiki, through its Action API."""
