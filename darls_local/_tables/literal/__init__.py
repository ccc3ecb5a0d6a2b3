"""
A table as a site with a privacy budget reads it: each cell by its own text and the config alone.

The ordinary reading judges a cell by its column, so one person's cell can change the meaning of
everyone's. No bound on that person's contribution would then hold.
"""
