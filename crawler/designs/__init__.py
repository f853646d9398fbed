"""Sample designs: each decides what to read next."""
