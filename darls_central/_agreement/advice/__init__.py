"""What the analyst is told of the columns, with the fixes."""
