"""A wiki at past dates, and its changes between them."""
