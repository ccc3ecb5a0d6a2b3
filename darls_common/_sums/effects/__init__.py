"""
What the sums of an effect share: its estimand and working models, and each row's contribution.

An estimator is a set of estimating equations. `weighting` gives each row's weights, `outcomes` its
predictions and residuals, and `equations` multiplies and adds them up, whatever the outcome.
"""

# These modules use a kind, and kinds use them. So the kinds must start to load first.
import darls_common._sums.kinds  # noqa: F401
