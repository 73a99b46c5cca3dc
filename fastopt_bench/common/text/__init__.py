"""Text as people type and save it, and as other programs must be given it."""
