"""Statistics, figures, tables and claims. Reads stored results and never runs a solver."""
