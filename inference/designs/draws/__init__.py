"""What uniformly drawn nodes stand for."""
