"""The mock graph server: one graph as a MediaWiki, a website and four JSON APIs."""
