"""An effect, or Table 1, in the terminal."""

import textwrap
from itertools import groupby

from darls_central._result import effect_tables as tables
from darls_central._result.effect_notes import estimand_in_words, heterogeneity_in_words, p_in_words
from darls_central._result.effect_records import Description, Effect
from darls_central._result.survival_words import time_caption, time_sheet
from darls_common._terminal import aligned, printable

_WIDTH = 100


def effect_listing(effect: Effect) -> str:
    parts = [_wrapped(f"The effect of {effect.of} on {effect.on}, with 95% intervals")]
    overall = [each for each in effect.estimates if each.subgroup is None]
    for (names, why), group in groupby(overall, lambda e: (e.adjustment, e.why)):
        own = list(group)
        heading = f"{estimand_in_words(effect, own)} Adjusted for {names}. {why}"
        parts.append(_titled(heading, tables.estimates_sheet(effect.of, own)))
    test = (
        "" if effect.interaction_p is None else f" (interaction {p_in_words(effect.interaction_p)})"
    )
    parts += [
        _titled(f"{time_caption(effect)}:", time_sheet(effect)),
        _titled(f"By {effect.by}{test}:", tables.subgroups_sheet(effect)),
        _titled("By other estimators:", tables.sensitivity_sheet(effect)),
        _titled("Outcomes that it cannot affect:", tables.controls_sheet(effect)),
    ]
    checks = [heterogeneity_in_words(effect)] if effect.method else []
    if rows := [row for row in effect.balance if row.subgroup is None]:
        before, after = max(abs(r.before) for r in rows), max(abs(r.after) for r in rows)
        checks.append(
            f"The largest standardised difference is {before:.2f} before weighting, and "
            f"{after:.2f} after."
        )
    parts.append("\n".join(map(_wrapped, filter(None, checks))))
    parts.append("\n".join(_wrapped(f"- {note}", "  ") for note in effect.notes))
    return "\n\n".join(filter(None, parts))


def description_listing(table: Description) -> str:
    sheet = tables.description_sheet(table)
    return "\n\n".join([aligned([sheet.headings, *sheet.rows]), *map(_wrapped, table.notes)])


def _titled(title: str, sheet: tables.Sheet | None) -> str:
    if not sheet:
        return ""
    return f"{_wrapped(title)}\n{textwrap.indent(aligned([sheet.headings, *sheet.rows]), '  ')}"


def _wrapped(text: str, indent: str = "") -> str:
    line = printable(text).replace("\n", "\\n")
    return textwrap.fill(line, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)
