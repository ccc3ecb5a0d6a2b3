"""From the sites' columns to the study's variables and rows."""
