"""Questions about the text that a run has stored."""
