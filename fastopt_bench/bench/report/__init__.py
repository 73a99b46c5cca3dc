"""Statistics, figures and tables. They read stored results, and never run a solver."""
