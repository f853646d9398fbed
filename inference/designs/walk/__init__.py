"""What a random walk's visits stand for."""
