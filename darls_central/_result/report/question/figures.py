"""A question's figures. Each is an SVG file of its own, and fits the width of a printed page."""

import math
import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from darls_central._result import effect_tables as tables
from darls_central._result.effect_notes import IMBALANCE, main_estimates
from darls_central._result.effect_records import Effect, EffectEstimate, Overlap
from darls_central._result.report.charts import axis
from darls_central._result.report.markup import Content, Markup, tag
from darls_central._result.report.question import drawing as draw
from darls_central._result.report.question.drawing import GREY, ORANGE, WIDTH
from darls_central._result.report.question.risk_curves import risk_curves
from darls_central._result.report.shapes import ACCENT, INK

_ROW = 20
_LABELS, _PLOT_END = 230, 500  # where a plot by rows starts and ends
_MOST_ROWS = 40
_CHANCES = (0.001, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.999)


class _Bar(NamedTuple):
    label: str
    values: tuple[float, float, float]  # the estimate and its interval
    colour: str = ACCENT


def figures_of(effect: Effect) -> dict[str, Markup]:
    drawn = {
        "flow": _flow(effect),
        "estimates": _estimates(effect),
        "curves": risk_curves(effect),
        "dose-response": _dose_response(effect),
        "balance": _balance(effect),
        "overlap": _overlap(effect),
        "sites": _sites(effect),
    }
    return {name: svg for name, svg in drawn.items() if svg}


def _flow(effect: Effect) -> Markup | None:
    if not effect.method:
        return None
    steps = [
        (f"{'about ' * step.approximate}{step.rows:,}: {step.step}", step.rows)
        for step in effect.cohort
    ]
    sites = len(effect.method.sites)
    steps.append((f"{effect.rows:,} analysed, at {sites} site{'s' * (sites > 1)}", effect.rows))
    marks: list[Content] = []
    y = 4.0
    for (text, rows), following in pairwise([*steps, None]):  # type: ignore[misc]
        box, y = _box(text, 170, 340, y)
        marks.append(box)
        if following:
            lost = f"{rows - following[1]:,} left out" if rows > following[1] else ""
            marks += [draw.line(340, y, 340, y + 26, GREY), draw.text(lost, 348, y + 17, "start")]
            y += 26
    groups = effect.outcomes.groups if effect.outcomes and effect.outcomes.by else []
    arms = [f"{each.rows:,} with {effect.of} = {each.level}" for each in groups]
    if groups and (blank := effect.rows - sum(each.rows for each in groups)) > 0:
        arms.append(f"{blank:,} with {effect.of} imputed")
    if len(arms) > 6:
        arms = ["; ".join(arms)]
    top, width = y, min(WIDTH / max(len(arms), 1), 300)
    for place, text in enumerate(arms):
        middle = WIDTH / 2 + width * (place - (len(arms) - 1) / 2)
        box, bottom = _box(text, middle - width / 2 + 6, width - 12, top + 30)
        marks += [tag("path", d=f"M340,{top}v15H{middle:.1f}v15", stroke=GREY, fill="none"), box]
        y = max(y, bottom)
    return draw.svg(marks, y + 4, "Flow diagram")


def _estimates(effect: Effect) -> Markup | None:
    found = [*effect.estimates, *effect.sensitivity]
    if not found:
        return None
    varies = {key: len({getattr(e, key) for e in found}) > 1 for key in ("contrast", "level")}
    main = main_estimates(effect)

    def bar(e: EffectEstimate) -> _Bar:
        name = (
            tables.ESTIMATORS[e.estimator] if e.subgroup is None else f"{effect.by} = {e.subgroup}"
        )
        other = e not in main and e not in effect.sensitivity and e.subgroup is None
        parts = [
            name,
            *[e.contrast] * varies["contrast"],
            *[f"{effect.on} = {e.level}"] * varies["level"],
            *[f"for {e.adjustment}"] * other,
        ]
        return _bar(
            ", ".join(parts),
            e,
            (e.estimate, e.low, e.high),
            GREY if e in effect.sensitivity else ACCENT,
        )

    return _forest(
        list(map(bar, found))[:_MOST_ROWS], _axis_title(effect, found[0], varies["level"])
    )


def _sites(effect: Effect) -> Markup | None:
    if not (found := effect.heterogeneity) or not found.estimates:
        return None
    main = effect.estimates[0]
    bars = [
        _bar(each.site, main, (each.estimate, each.low, each.high), GREY)
        for each in found.estimates
    ]
    bars.append(_bar("All sites", main, (main.estimate, main.low, main.high), ACCENT))
    predicted = main.estimate, found.prediction_low, found.prediction_high
    bars.append(_bar("Predicted at another hospital", main, predicted, ORANGE))
    return _forest(bars, f"{_axis_title(effect, main, False)}, {main.contrast}")


def _bar(label: str, like: EffectEstimate, values: tuple[float, float, float], colour: str) -> _Bar:
    centre, low, high = (tables.unit_of(like) * value for value in values)
    return _Bar(label, (centre, low, high), colour)


def _axis_title(effect: Effect, estimate: EffectEstimate, several: bool) -> str:
    outcome = (
        "risk"
        if several
        else tables.outcome_in_words(draw.cut(effect.on), estimate, effect.estimates)
    )
    return f"Difference in {outcome}{', % points' * (estimate.level is not None)}"


def _forest(bars: Sequence[_Bar], title: str) -> Markup:
    across = axis([0.0, *(value for bar in bars for value in bar.values)], _LABELS + 16, _PLOT_END)
    x_of, bottom = across[0], _ROW * len(bars) + 6
    marks: list[Content] = [draw.line(x_of(0), 0, x_of(0), bottom, INK, dashed=True)]
    for place, (label, (centre, low, high), colour) in enumerate(bars):
        y = _ROW * place + 12
        marks += [
            draw.text(draw.cut(label), _LABELS, y + 4, "end"),
            tag(
                "line",
                x1=x_of(low),
                x2=x_of(high),
                y1=y,
                y2=y,
                stroke=colour,
                stroke_width=2,
                class_="bar",
            ),
            tag("circle", cx=x_of(centre), cy=y, r=4, fill=colour),
            draw.text(
                tables.interval(centre, low, high).replace("-", "−"), WIDTH - 2, y + 4, "end"
            ),
        ]
    return draw.svg([marks, draw.x_axis(across, bottom, title)], bottom + 42, title)


def _balance(effect: Effect) -> Markup | None:
    rows = [
        row
        for row in effect.balance
        if row.subgroup is None and row.contrast == effect.balance[0].contrast
    ]
    levels = [row.variable for row in rows]
    # Of two levels, the first only mirrors the second.
    rows = [
        r
        for place, r in enumerate(rows)
        if levels.count(r.variable) != 2 or levels.index(r.variable) != place
    ]
    if not rows:
        return None
    rows = sorted(rows, key=lambda row: -abs(row.before))[:_MOST_ROWS]
    across = axis(
        [0.0, 1.5 * IMBALANCE, *(abs(v) for r in rows for v in (r.before, r.after))],
        _LABELS + 16,
        570,
    )
    x_of, bottom = across[0], _ROW * len(rows) + 6
    marks: list[Content] = [
        draw.line(x_of(IMBALANCE), 0, x_of(IMBALANCE), bottom, INK, dashed=True)
    ]
    for place, row in enumerate(rows):
        y = _ROW * place + 12
        marks += [
            draw.text(
                draw.cut(row.variable if row.level is None else f"{row.variable}: {row.level}"),
                _LABELS,
                y + 4,
                "end",
            ),
            draw.line(x_of(0), y, 570, y, "#e4e7eb"),
            _dot(x_of(abs(row.before)), y, False),
            _dot(x_of(abs(row.after)), y, True),
        ]
    key = [
        [_dot(600, y, after), draw.text(text, 610, y + 4, "start")]
        for y, after, text in ((12, False, "before"), (30, True, "after"))
    ]
    title = f"Absolute standardised difference, {draw.cut(rows[0].contrast)}"
    return draw.svg([marks, key, draw.x_axis(across, bottom, title)], bottom + 42, title)


def _overlap(effect: Effect) -> Markup | None:
    panels = [_mirrored(effect.of, each) for each in effect.overlap if each.shares]
    moved = [
        tag("g", panel, transform=f"translate(0,{220 * place})")
        for place, panel in enumerate(panels[:4])
    ]
    return draw.svg(moved, 220 * len(moved), "The propensity in each arm") if moved else None


def _mirrored(of: str, overlap: Overlap) -> Content:
    """The first arm's histogram stands on the axis, and the second's hangs from it."""

    def logit(chance: float) -> float:
        return math.log(chance / (1 - chance))

    edges = list(map(logit, overlap.propensities))
    low, high = min(edges[0], edges[-1] - 3.5), max(edges[-1], edges[0] + 3.5)
    tallest = max(map(max, overlap.shares)) or 1

    def x_of(odds: float) -> float:
        return 60 + 560 * (odds - low) / (high - low)

    marks: list[Content] = []
    names = overlap.contrast.split(" against ", 1)
    for shares, colour, up, name in zip(
        overlap.shares, (ACCENT, ORANGE), (True, False), names, strict=True
    ):
        for (left, right), share in zip(pairwise(edges), shares, strict=True):
            height, width = 72 * share / tallest, max(x_of(right) - x_of(left) - 1, 1)
            marks.append(
                tag(
                    "rect",
                    x=x_of(left),
                    y=92 - height * up,
                    width=width,
                    height=height,
                    fill=colour,
                )
            )
        marks.append(
            tag(
                "text",
                draw.cut(f"{of} = {name}"),
                x=4,
                y=12 if up else 174,
                text_anchor="start",
                fill=colour,
            )
        )
    ticks = [(logit(each), f"{each:g}") for each in _CHANCES if low <= logit(each) <= high]
    title = (
        f"Chance of {draw.cut(names[0])} rather than {draw.cut(names[1])}; the tallest bar is "
        f"{tallest:.0%} of its arm"
    )
    return [
        marks,
        draw.line(60, 92, 620, 92, INK),
        draw.x_axis((x_of, ticks), 180, title, (60, 620)),
    ]


def _dose_response(effect: Effect) -> Markup | None:
    panels: list[Content] = []
    for place, curve in enumerate(effect.dose_response[:4]):
        unit = 1 if curve.level is None else 100
        across = axis(curve.values, 90, 620)
        y_of, ticks = axis([unit * value for value in (*curve.low, *curve.high)], 190, 24)

        def points(heights: Sequence[float], step: int = 1) -> str:
            pairs = list(zip(curve.values, heights, strict=True))[::step]  # noqa: B023
            return " ".join(f"{across[0](x):.1f},{y_of(unit * y):.1f}" for x, y in pairs)  # noqa: B023

        title = tables.outcome_in_words(
            draw.cut(effect.on), curve, effect.dose_response
        ) + ", %" * (unit > 1)
        panel = [
            [
                [
                    draw.line(90, y_of(v), 620, y_of(v), "#e4e7eb"),
                    draw.text(text, 82, y_of(v) + 4, "end"),
                ]
                for v, text in ticks
            ],
            tag(
                "polygon",
                points=f"{points(curve.low)} {points(curve.high, -1)}",
                fill=ACCENT,
                opacity="0.18",
            ),
            tag("polyline", points=points(curve.means), fill="none", stroke=ACCENT, stroke_width=2),
            draw.text(title, 4, 12, "start"),
            draw.x_axis(across, 190, draw.cut(effect.of), (90, 620)),
        ]
        panels.append(tag("g", panel, transform=f"translate(0,{236 * place})"))
    return draw.svg(panels, 236 * len(panels), "Dose and response") if panels else None


def _box(text: str, x: float, width: float, y: float) -> tuple[Content, float]:
    """Also its lower edge."""
    lines = textwrap.wrap(text, int(width / 7), max_lines=6, placeholder="…")
    height = 16 * len(lines) + 12
    frame = tag("rect", x=x, y=y, width=width, height=height, rx=4, fill="none", stroke=GREY)
    return [
        frame,
        [draw.text(line, x + width / 2, y + 18 + 16 * k) for k, line in enumerate(lines)],
    ], y + height


def _dot(x: float, y: float, filled: bool) -> Markup:
    return tag(
        "circle",
        cx=x,
        cy=y,
        r=4,
        fill=ACCENT if filled else "#fff",
        stroke=ACCENT if filled else ORANGE,
        stroke_width=1.5,
    )
