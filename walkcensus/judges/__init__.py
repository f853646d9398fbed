"""Costly questions on few pages: putting them to a judge, and keeping its answers."""
