"""Reading outwards from a start, along links that need not be returned."""
