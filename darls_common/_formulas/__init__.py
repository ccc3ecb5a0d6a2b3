"""The closed language of a study's formulas and inclusion rules: a part of SQL's expressions."""

from darls_common._formulas.tree import Formula, FormulaError, Node

__all__ = ["Formula", "FormulaError", "Node"]
