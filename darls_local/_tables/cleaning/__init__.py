"""From a column's cells to its values, and the doubts that remain."""
