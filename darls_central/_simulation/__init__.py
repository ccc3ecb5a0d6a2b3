"""Made-up studies whose true graph is known."""
