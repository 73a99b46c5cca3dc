"""Readers of what Linux says of a machine. Each takes the folder that holds sys/ and proc/."""
