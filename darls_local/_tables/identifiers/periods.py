"""Recognising months, weeks and quarters. They are withheld, like any date."""

import re

import numpy as np

from darls_local._tables.cleaning.raw_columns import OTHER_TEXT
from darls_local._tables.column import Column

_YEAR = r"(19|20)\d\d"
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
# As Stata, SAS, SPSS, pandas and spreadsheets print them.
_PERIOD = re.compile(
    rf"{_YEAR}[-/ ]?([mw]\d\d?(-\d)?|[qh][1-4]|{_MONTH})|(q[1-4]|[1-4] ?q|\d\d? wk)[-/ ]?{_YEAR}"
    rf"|(0?[1-9]|1[0-2])[-/]{_YEAR}|{_MONTH}[-/ ']?({_YEAR}|\d\d)|\d\d?-{_MONTH}"
    rf"|{_YEAR}[年년] ?\d\d?[月월].*",
    re.IGNORECASE,
)
# How months begin in other European languages, as spreadsheets there print them.
_OTHER_DATE = re.compile(
    r"(?:\d\d?[-/. ]+(?:de )?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|jän|mär|mrz|mai|okt"
    r"|dez|fév|avr|jui|aoû|déc|ene|abr|ago|dic|gen|mag|giu|lug|set|ott|fev|out|mrt|mei|maj|des|sty"
    r"|lut|kwi|cze|lip|sie|wrz|paź|paz|lis|gru|led|úno|bře|dub|kvě|čer|čvn|čvc|srp|zář|říj|pro|tam"
    r"|hel|maa|huh|tou|kes|hei|elo|syy|lok|jou|oca|şub|nis|haz|tem|ağu|eyl|eki|kas|ara|янв|фев|мар"
    r"|апр|ма[йя]|июн|июл|авг|сен|окт|ноя|дек)[^\W\d]*[-/. ]+(?:de )?(?:19|20)?\d\d",
    re.IGNORECASE,
)


def holds_periods(column: Column) -> bool:
    if column.stray_labels is not None:
        return _are_years_and_months(column)
    rows = {label: count for label, count in column.label_rows.items() if label != OTHER_TEXT}
    months = {label: found[1] for label in rows if (found := _OTHER_DATE.fullmatch(label))}
    # Labels such as set-10 and set-11 have only one of these.
    dated = set(months) if len(set(months.values())) > 2 else set()
    dated.update(filter(_PERIOD.fullmatch, rows))
    return sum(rows[label] for label in dated) > sum(rows.values()) / 2


def _are_years_and_months(column: Column) -> bool:
    """As in 201907."""
    values = column.held_numbers()
    if not 1900_00 < values.min() < values.max() - 8 < 2100_00:
        return False
    return bool(np.isin(values % 100, range(1, 13)).all())
