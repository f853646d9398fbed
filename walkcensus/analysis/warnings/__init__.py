"""Every kind of warning, and what follows from it."""
