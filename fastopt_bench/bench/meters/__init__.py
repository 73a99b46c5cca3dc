"""Clock, energy, counters, cache simulator and machine facts. Knows nothing of options."""
