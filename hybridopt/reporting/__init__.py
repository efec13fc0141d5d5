"""What people see: the terminal's log, summaries and pictures."""
