"""What a site can do beyond 0.1.0, apart from kinds of sum. It lists both in its greeting."""

# Several kinds of sum in one request, pooled ranks, curves, and the later families.
FLEXIBLE = "flexible"
# Rows with gaps, and columns that the site lacks.
INCOMPLETE = "incomplete"
# Products of two variables as terms of a regression.
PRODUCTS = "products"
# A study's own table: inclusion rules, formulas, visits and weights.
COHORTS = "cohorts"
# Sums over one person in every so many.
SUBSAMPLES = "subsamples"
# `Schema.pooled_cells`.
POOLED_CELLS = "pooled_cells"
# A study under differential privacy. Only a site that has OpenDP offers it.
PRIVACY = "privacy"
# Times to an event.
SURVIVAL = "survival"
# The gamma family with the log link.
GAMMA_LOG = "gamma_log"

FEATURES = (GAMMA_LOG, SURVIVAL, POOLED_CELLS, FLEXIBLE, INCOMPLETE, PRODUCTS, COHORTS, SUBSAMPLES)
