"""
Differential privacy. docs/privacy-proof.md follows these files:

answers.py       what a study must meet, all of which is decided without a row
queries.py       each query's exact answer, in whole numbers, beside its sensitivity
noise.py         the discrete Gaussian for that sensitivity and the query's cost
ledger.py        the costs and the answers, on disk before any leaves
measurement.py   those three in turn, for the release step
"""
