"""What a random walk's visits stand for, by the default method and by the paper's."""
