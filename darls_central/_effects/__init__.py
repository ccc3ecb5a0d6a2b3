"""Total effects: what setting one variable does to another."""
