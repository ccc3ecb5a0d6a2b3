"""An effect's tables as they are shown, alike in the terminal and the report."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from darls_central._result.effect_records import (
    Description,
    DoseResponse,
    Effect,
    EffectEstimate,
    Estimator,
    VariableSummary,
)
from darls_common._labels import label_key

ESTIMATORS: dict[Estimator, str] = {
    "doubly_robust": "Doubly robust",
    "regression": "Regression",
    "weighting": "Weighting",
    "crude": "Crude",
}

_Levelled = EffectEstimate | DoseResponse


class Sheet(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    labels: int = 1  # the leading columns that are not figures


def figure(value: float) -> str:
    """Three significant figures, but whole numbers in full."""
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e7 else f"{value:#.3g}" if value else "0"


def interval(value: float | None, *ends: float | None, unit: float = 1) -> str:
    if value is None:
        return ""
    first, *others = (figure(unit * each) for each in (value, *ends) if each is not None)
    return f"{first} ({' to '.join(others)})" if others else first


def difference(estimate: EffectEstimate) -> str:
    return interval(estimate.estimate, estimate.low, estimate.high, unit=unit_of(estimate))


def unit_of(estimate: EffectEstimate) -> int:
    """Risks are shown in percentage points."""
    return 1 if estimate.level is None else 100


def mean_of(estimate: EffectEstimate, place: int) -> str:
    if not estimate.means:
        return ""
    return (
        figure(estimate.means[place]) if estimate.level is None else f"{estimate.means[place]:.1%}"
    )


def outcome_in_words(name: str, own: _Levelled, among: Sequence[_Levelled]) -> str:
    """`among` holds the outcome's other levels, if it has more than two."""
    if isinstance(own, EffectEstimate) and own.horizon:
        return f"risk of {name} up to {own.horizon:,.6g}"
    if own.level is None:
        return f"mean {name}"
    is_an_event = label_key(own.level, True) == "1" and all(e.level == own.level for e in among)
    return f"risk of {name}" if is_an_event else f"risk of {name} = {own.level}"


def estimates_sheet(
    of: str,
    estimates: Sequence[EffectEstimate],
    label: tuple[str, Callable[[EffectEstimate], str]] | None = None,
) -> Sheet:
    """`label` is a further column that tells the rows apart."""
    risks = any(each.level is not None for each in estimates)
    several = len({each.level for each in estimates}) > 1
    labels = [*filter(None, [label]), (of, lambda e: e.contrast)]
    labels += [("Level", lambda e: str(e.level))] * several
    columns: list[tuple[str, Callable[[EffectEstimate], str]]] = [
        ("Patients", lambda e: " vs ".join(f"{rows:,}" for rows in e.arm_rows or ())),
        (
            "Risks" if risks else "Means",
            lambda e: f"{mean_of(e, 0)} vs {mean_of(e, 1)}" * bool(e.means),
        ),
        ("Difference, % points" if risks else "Difference", difference),
        ("Ratio", lambda e: interval(e.ratio, e.ratio_low, e.ratio_high)),
        (
            "p",
            lambda e: (
                "" if e.p_value is None else "<0.001" if e.p_value < 0.001 else f"{e.p_value:.3f}"
            ),
        ),
        ("E-value (interval)", lambda e: interval(e.e_value, e.e_value_of_interval)),
    ]
    kept = labels + [column for column in columns if any(map(column[1], estimates))]
    return Sheet(
        [heading for heading, _ in kept],
        [[cell(e) for _, cell in kept] for e in estimates],
        len(labels),
    )


def subgroups_sheet(effect: Effect) -> Sheet | None:
    found = [each for each in effect.estimates if each.subgroup is not None]
    return (
        estimates_sheet(effect.of, found, (str(effect.by), lambda e: str(e.subgroup)))
        if found
        else None
    )


def sensitivity_sheet(effect: Effect) -> Sheet | None:
    found = [e.model_copy(update={"arm_rows": None, "e_value": None}) for e in effect.sensitivity]
    return (
        estimates_sheet(effect.of, found, ("Estimator", lambda e: ESTIMATORS[e.estimator]))
        if found
        else None
    )


def controls_sheet(effect: Effect) -> Sheet | None:
    rows = [
        [
            outcome_in_words(control.outcome, e, control.estimates),
            e.contrast,
            difference(e) + " % points" * (e.level is not None),
        ]
        for control in effect.negative_controls
        for e in control.estimates
    ]
    return Sheet(["Negative control", effect.of, "Difference"], rows, 2) if rows else None


def balance_sheet(effect: Effect) -> Sheet | None:
    several = len({row.contrast for row in effect.balance}) > 1
    subgroups = list(dict.fromkeys(row.subgroup for row in effect.balance))
    cells: dict[tuple[str, ...], dict[str | None, list[str]]] = {}
    for row in effect.balance:
        key = (
            *[row.contrast] * several,
            row.variable if row.level is None else f"{row.variable}: {row.level}",
        )
        cells.setdefault(key, {})[row.subgroup] = [_hundredths(row.before), _hundredths(row.after)]
    headings = [*[effect.of] * several, "Variable", "Before", "After"]
    headings += [f"{effect.by} {each}: before, after" for each in subgroups[1:]]
    rows = [
        [*key, *own.get(None, ["", ""]), *(", ".join(own.get(each, [])) for each in subgroups[1:])]
        for key, own in cells.items()
    ]
    return Sheet(headings, rows, 1 + several) if rows else None


def description_sheet(table: Description, differences: bool = True) -> Sheet:
    groups = [
        "All" if each.level is None else f"{table.by} = {each.level}" for each in table.groups
    ]
    rows, names = (
        [["Rows", *(f"{each.rows:,}" for each in table.groups), ""]],
        [each.name for each in table.variables],
    )
    for place, each in enumerate(table.variables):
        gap = (
            ""
            if each.standardised_difference is None
            else _hundredths(each.standardised_difference)
        )
        rows += [[label, *cells, "" if k else gap] for k, (label, cells) in enumerate(_lines(each))]
        if any(each.blanks) and names[place + 1 : place + 2] != [each.name]:
            rows.append([f"{each.name}, blank", *(f"{blanks:,}" for blanks in each.blanks), ""])
    width = 1 + len(groups) + (differences and len(groups) > 1)
    return Sheet(["", *groups, "Standardised difference"][:width], [row[:width] for row in rows])


def _lines(summary: VariableSummary) -> list[tuple[str, list[str]]]:
    if summary.level is not None:
        pairs = zip(summary.counts, summary.means, strict=True)
        cells = ["" if share is None else f"{count:,} ({share:.1%})" for count, share in pairs]
        return [(f"{summary.name}: {summary.level}, n (%)", cells)]
    name = f"{summary.transform}({summary.name})" if summary.transform else summary.name
    means = zip(summary.means, summary.standard_deviations, strict=True)
    middles = [
        "" if q is None else f"{_plain(q[1])} ({_plain(q[0])} to {_plain(q[2])})"
        for q in summary.quartiles
    ]
    return [
        (f"{name}, mean (SD)", [interval(*pair) for pair in means]),
        *[(f"{name}, median (quartiles)", middles)] * bool(middles),
    ]


def _plain(value: float) -> str:
    return f"{value:,.0f}" if value == round(value) and abs(value) < 1e7 else figure(value)


def _hundredths(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}"
