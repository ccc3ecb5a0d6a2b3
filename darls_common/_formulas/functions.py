"""Every function of the language, with its arguments as a message shows them."""

from darls_common._formulas.tree import FormulaError
from darls_common._labels import did_you_mean

# A ? marks an argument that may be left out, and ... any number more.
FUNCTIONS = {
    **dict.fromkeys(("abs", "sign", "sqrt", "exp", "ln", "log2", "log10"), "x"),
    **dict.fromkeys(("floor", "ceil", "trunc"), "x"),
    "round": "x, digits?",
    "power": "x, exponent",
    "mod": "x, divisor",
    **dict.fromkeys(("least", "greatest", "coalesce"), "a, b, ..."),
    "nullif": "x, value",
    **dict.fromkeys(("lower", "upper", "trim", "length"), "text"),
    **dict.fromkeys(("left", "right"), "text, length"),
    "substr": "text, start, length?",
    **dict.fromkeys(("date", "year", "quarter", "month", "day", "weekday", "hour"), "date"),
    **dict.fromkeys(("hours_between", "days_between"), "earlier, later"),
    **dict.fromkeys(("months_between", "years_between"), "earlier, later"),
    "make_date": "year, month, day",
    "lag": "x, visits?",
    "first": "x",
    "visit_number": "",
}
OF_VISITS = frozenset(("lag", "first", "visit_number"))

_SYNONYMS = {
    "ceiling": "ceil",
    "pow": "power",
    "ifnull": "coalesce",
    "substring": "substr",
    "isodow": "weekday",
}
_INSTEAD = {
    "log": "Databases differ on its base: write ln(x) or log10(x).",
    "min": "Write least(a, b).",
    "max": "Write greatest(a, b).",
    "age": "Write years_between(born, admitted).",
    **dict.fromkeys(("datediff", "date_diff"), "Write days_between(earlier, later)."),
    **dict.fromkeys(("if", "iif", "ifelse"), "Write case when ... then ... else ... end."),
    **dict.fromkeys(("now", "today"), "Write the day, as in date '2020-01-31'."),
    **dict.fromkeys(("sum", "avg", "mean", "count"), "A formula sees one row at a time."),
}


def resolve(written: str, arguments: int) -> str:
    """The function's own name, if there is one that takes so many arguments."""
    name = _SYNONYMS.get(written.lower(), written.lower())
    if name not in FUNCTIONS:
        advice = (
            f" {_INSTEAD[name]}"
            if name in _INSTEAD
            else did_you_mean(name, FUNCTIONS) or f" There are {', '.join(sorted(FUNCTIONS))}."
        )
        raise FormulaError(f"there is no function `{written}`.{advice}")
    parts = [part for part in FUNCTIONS[name].split(", ") if part]
    needed = sum(not part.endswith(("?", "...")) for part in parts)
    if arguments < needed or (arguments > len(parts) and "..." not in parts):
        raise FormulaError(f"write it as {name}({FUNCTIONS[name].replace('?', '')}).")
    return name
