"""Polite HTTP: rate limits, retries and bounded replies, written once for every source."""
