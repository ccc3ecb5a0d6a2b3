"""The search over orders on covariance matrices, compiled: arrays in, arrays out."""

from darls_central._search.kernel.library import available
from darls_central._search.kernel.problem import Covariance, Graph, Problem, Solution
from darls_central._search.kernel.search import first_order, perturbations, search_orders

__all__ = [
    "Covariance",
    "Graph",
    "Problem",
    "Solution",
    "available",
    "first_order",
    "perturbations",
    "search_orders",
]
