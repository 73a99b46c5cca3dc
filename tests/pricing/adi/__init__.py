"""Stochastic volatility and jumps."""
