"""Which column is which field, and its values."""
