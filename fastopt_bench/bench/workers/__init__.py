"""The processes that measure, and the executor that drives them, for sweeps and accuracy runs."""
