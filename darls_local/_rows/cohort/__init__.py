"""
A study's own table, made from the site's: its cohort's rows, with the derived columns.

All else runs on that table as on any other. These modules need Arrow and a parser, so they are
imported only for a study that has a cohort.
"""
