"""Measurements. Each module's `main` rewrites its own table in the docs."""
