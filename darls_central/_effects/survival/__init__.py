"""
The effect on a time to an event.

Risks and restricted means come from hazards on a grid, through the estimating equations that every
outcome shares. The hazard ratio comes from Cox's model.
"""
