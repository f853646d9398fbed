"""What is particular to each kind of network: its questions, its text and its warnings."""
