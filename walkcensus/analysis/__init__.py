"""From a run and some questions to a Result."""
