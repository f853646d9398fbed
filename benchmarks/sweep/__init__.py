"""Every design, asked every kind of question, with each interval held against the truth."""
