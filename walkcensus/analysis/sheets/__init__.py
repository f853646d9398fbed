"""The sheets that `sample` writes: what a row records, and reading them back."""
