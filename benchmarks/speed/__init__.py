"""CPU time and memory of every command, and pages a second beside other crawlers."""
