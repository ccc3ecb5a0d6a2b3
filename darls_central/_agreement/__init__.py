"""Agreeing with the sites on variables, levels and rows."""

from darls_central._agreement.review import Review, agree, review_sites

__all__ = ["Review", "agree", "review_sites"]
