"""
A private study's rows, from a literal table and what the study declares.

Each person's come from that person's cells alone, and no error depends on a cell.
"""
