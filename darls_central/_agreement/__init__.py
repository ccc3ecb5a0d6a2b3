"""Agreeing with the sites on variables, levels and rows."""

from darls_central._agreement.advice.notes import notes_on
from darls_central._agreement.advice.overview import overview
from darls_central._agreement.advice.starter import starter_study
from darls_central._agreement.review import Review, agree, review_sites

__all__ = ["Review", "agree", "notes_on", "overview", "review_sites", "starter_study"]
