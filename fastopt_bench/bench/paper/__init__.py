"""All that knows the paper: its claims, what to measure for them, the verdicts, and their page."""
