"""Measuring what the paper's claims need, the most decisive first, within a set time."""
