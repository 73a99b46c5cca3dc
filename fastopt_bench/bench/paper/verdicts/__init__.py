"""Judging the claims by stored results. Nothing here runs a solver."""
