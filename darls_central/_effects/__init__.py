"""
Total effects: what setting one variable does to another.

`plan` turns a question into an estimand and its adjustments. `analysis` fits the `working_models`,
and `estimators` solves the estimating equations. `diagnostics` judges the answer, and the words for
it all live with the report.
"""
