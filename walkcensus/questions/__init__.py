"""What can be asked of a run, and what is particular to each kind of network."""
