"""Random nodes, the links of some of them, and a walk."""
