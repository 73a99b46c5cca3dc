"""The engine for stochastic volatility and jumps: Heston, Merton, Kou and Bates."""
