"""The HTML report, its figures, and exports."""
