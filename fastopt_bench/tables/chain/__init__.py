"""Quotes, the forward, and checks of a whole chain."""
