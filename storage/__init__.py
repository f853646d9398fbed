"""The run file. See docs/run-file.md for its format."""
