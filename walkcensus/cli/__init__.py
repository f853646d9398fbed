"""The command line: a thin mirror of the library, which it imports only when a command runs."""
