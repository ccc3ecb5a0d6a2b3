"""Evaluating a study's formulas on Arrow columns. Start at `evaluation.py`."""
