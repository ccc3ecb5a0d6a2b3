"""Dates, which stay at the site. They are kept as written, and read when a formula needs them."""
