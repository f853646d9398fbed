"""Each option, declared once for the command line and Python."""
