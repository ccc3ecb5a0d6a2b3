"""Columns that point to people, and which rows belong to one person."""
