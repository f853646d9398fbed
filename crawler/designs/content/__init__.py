"""Text and history, as further phases on a design."""
