"""A JSON API that lists its edges, described by a TOML file."""
