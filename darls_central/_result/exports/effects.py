"""An effect's tables as CSV, with every figure in a column of its own and in full."""

from itertools import zip_longest

from darls_central._result.effect_records import Description, Effect
from darls_central._result.exports.tables import as_csv

_FIELDS = (
    *("contrast", "level", "subgroup", "estimator", "population", "estimate", "low", "high"),
    *(
        "standard_error",
        "p_value",
        "ratio",
        "ratio_low",
        "ratio_high",
        "e_value",
        "e_value_of_interval",
    ),
)
_OF_TIMES = (
    *("horizon", "hazard_ratio", "hazard_ratio_low", "hazard_ratio_high", "proportional_hazards_p"),
    *("restricted_mean_difference", "restricted_mean_low", "restricted_mean_high"),
)


def effect_tables(effect: Effect) -> dict[str, str]:
    """By the file's name."""
    found = [("main", effect.on, e) for e in effect.estimates]
    found += [("sensitivity", effect.on, e) for e in effect.sensitivity]
    found += [
        ("negative control", c.outcome, e) for c in effect.negative_controls for e in c.estimates
    ]
    fields = (*_FIELDS, *_OF_TIMES) if effect.follow_up else _FIELDS
    sites = effect.heterogeneity.estimates if effect.heterogeneity else []
    tables: dict[str, list[tuple[object, ...]]] = {
        "estimates": [
            ("role", "outcome", *fields, "first_mean", "second_mean", "adjusted_for"),
            *(
                (
                    role,
                    on,
                    *(getattr(e, key) for key in fields),
                    *(e.means or (None, None)),
                    e.adjustment,
                )
                for role, on, e in found
            ),
        ],
        "balance": [
            ("contrast", "subgroup", "variable", "level", "before", "after"),
            *(
                (r.contrast, r.subgroup, r.variable, r.level, r.before, r.after)
                for r in effect.balance
            ),
        ],
        "sites": [
            ("site", "estimate", "low", "high"),
            *((s.site, s.estimate, s.low, s.high) for s in sites),
        ],
        "curves": [
            ("contrast", "level", "time", "risk", "low", "high", "at_risk"),
            *(
                (c.contrast, c.level, *point)
                for c in (effect.follow_up.curves if effect.follow_up else ())
                for point in zip_longest(c.times, c.risks, c.low, c.high, c.at_risk)
            ),
        ],
        "dose-response": [
            ("level", "value", "mean", "low", "high"),
            *(
                (c.level, *point)
                for c in effect.dose_response
                for point in zip(c.values, c.means, c.low, c.high, strict=True)
            ),
        ],
    }
    files = {f"{name}.csv": as_csv(rows) for name, rows in tables.items() if rows[1:]}
    described = {"table1.csv": effect.baseline, "outcomes.csv": effect.outcomes}
    return files | {name: description_csv(table) for name, table in described.items() if table}


def description_csv(table: Description) -> str:
    rows: list[tuple[object, ...]] = [
        (
            *("variable", "transform", "level", "group", "rows", "blanks", "count", "mean", "sd"),
            *("lower_quartile", "median", "upper_quartile", "standardised_difference"),
        )
    ]
    for each in table.variables:
        for k, group in enumerate(table.groups):
            count, sd, quartiles = (
                own[k] if own else None
                for own in (each.counts, each.standard_deviations, each.quartiles)
            )
            middle = quartiles if isinstance(quartiles, tuple) else (None,) * 3
            named = each.name, each.transform, each.level, group.level, group.rows, each.blanks[k]
            rows.append((*named, count, each.means[k], sd, *middle, each.standardised_difference))
    return as_csv(rows)
