"""
The search over orders: start, anneal, refine.

Variables are numbers, and a set of them is a bit mask. Among p variables, bit p stands for the
site: a node with that "parent" has an intercept for each site.
"""
