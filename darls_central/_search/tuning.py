"""
The constants of the default search. The paper's are in `paper.py`.

`python -m benchmarks --experiments ablation` switches each off: see docs/benchmarks.md.
"""

import math

# In nats. Scores that differ by less are a tie, so that rounding in a sum cannot change the graph.
RESOLUTION = 0.05

# --- The extended BIC

# Its γ is ½, and up to this much more.
GAMMA_RISE = 1.0
# In nats a row: what a curve must gain beyond its parameters before it may move the order. Ties,
# uneven noise and interactions all look like slight curves in some wrong direction.
RARE_CURVE = 0.1
# The same where curves are common, and for a discrete child, whose true fits judge each again.
COMMON_CURVE = 0.01
# Curves are common if more than this share of the edges pass the first test.
COMMON_SHARE = 0.05
# Edges for each variable. Beyond this, most stand in for misfit, and the penalties rise in step.
SPARSE = 2.5
MOST_SURCHARGE = 3.0
# True fits find slight gains without end in such a graph, so they get only this many rounds.
DENSE_ROUNDS = 20

# --- Annealing by true fits

# In nats a row. A rival start leaves out the edges that misfit could explain.
STRONG_EDGE = 0.004
STEPS = 4
# In nats. The start is already good, so the annealing begins cold.
TEMPERATURES = (1.0, 0.1)
# The budget of work. For each variable, a step refits models of about this many values in all,
# counted in their tables or Hessians.
BUDGET = 600
# The covariance can understate a gain, so a parent is worth a fit at this share of its penalty.
PROMISING_SHARE = 0.4
MOST_ADDITIONS = 6
# A parent whose Wald statistic is this many times its penalty is kept without a fit that lacks it.
HOPELESS_REMOVAL = 2.0

# --- Directions

# A direction is a finding if the data is this much likelier under it: a hundredfold.
CLEAR_GAP = math.log(100)
# A class with more DAGs is left undetermined.
MAX_EQUIVALENTS = 2000
