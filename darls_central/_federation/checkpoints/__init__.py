"""Keeping the sums of a run, so that it can be continued."""
