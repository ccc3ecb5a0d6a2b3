"""
A study under differential privacy: a few noisy releases, and all that is worked out from them.

`releases.py` alone speaks to the sites. What it asks rests on the variables and the cohort, and
never on the knowledge or the questions, so those can change at no cost.
"""
