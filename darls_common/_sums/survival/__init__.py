"""
What the sums of a time to an event share.

Cox's model uses the order of the times. Every other sum knows only in which interval of a grid an
event lies, and under a protective policy `grouping` keeps any grid from parting a few people.
"""
