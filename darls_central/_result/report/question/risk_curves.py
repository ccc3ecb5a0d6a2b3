"""Standardised survival, or cumulative incidence, with bands and the numbers at risk."""

from collections.abc import Sequence

from darls_central._result.effect_records import Effect, FollowUp, RiskCurve
from darls_central._result.report.charts import axis
from darls_central._result.report.markup import Content, Markup, tag
from darls_central._result.report.question import drawing as draw
from darls_central._result.report.shapes import ACCENT

_LEFT, _RIGHT, _TOP, _BOTTOM = 150, 650, 52, 270
_APART = 52  # pixels between two numbers at risk
_MOST_PANELS = 4


def risk_curves(effect: Effect) -> Markup | None:
    if not (followed := effect.follow_up) or not followed.curves:
        return None
    pairs = list(zip(followed.curves[::2], followed.curves[1::2], strict=True))[:_MOST_PANELS]
    height = _BOTTOM + (112 if pairs[0][0].at_risk else 48)
    panels = [
        tag("g", _panel(effect, followed, pair), transform=f"translate(0,{height * place})")
        for place, pair in enumerate(pairs)
    ]
    return draw.svg(panels, height * len(panels), _title(effect, followed))


def _title(effect: Effect, followed: FollowUp) -> str:
    name = draw.cut(effect.on)
    return (
        f"Cumulative incidence of {name}, %" if followed.competing_events else f"Free of {name}, %"
    )


def _panel(effect: Effect, followed: FollowUp, pair: Sequence[RiskCurve]) -> Content:
    def shown(risks: Sequence[float]) -> list[float]:
        return [100 * (risk if followed.competing_events else 1 - risk) for risk in risks]

    times = pair[0].times
    y_of, levels = axis([y for c in pair for y in shown([*c.low, *c.high])], _BOTTOM, _TOP)

    def x_of(time: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * (time - times[0]) / (times[-1] - times[0])

    def points(risks: Sequence[float]) -> list[str]:
        return [f"{x_of(t):.1f},{y_of(y):.1f}" for t, y in zip(times, shown(risks), strict=True)]

    # The axis is marked at cuts of the grid, where the numbers at risk are known.
    marked = [0]
    for place, time in enumerate(times):
        if min(x_of(time) - x_of(times[marked[-1]]), _RIGHT - x_of(time)) >= _APART:
            marked.append(place)
    marked.append(len(times) - 1)
    ticks = [(times[place], f"{times[place]:,.6g}") for place in marked]
    marks: list[Content] = [
        draw.text(_title(effect, followed), 4, 12, "start"),
        [draw.line(_LEFT, y_of(v), _RIGHT, y_of(v), "#e4e7eb") for v, _ in levels],
        [draw.text(text, _LEFT - 8, y_of(v) + 4, "end") for v, text in levels],
        draw.x_axis((x_of, ticks), _BOTTOM, draw.cut(followed.time)),
        draw.text("At risk", 4, _BOTTOM + 54, "start") if pair[0].at_risk else None,
    ]
    for row, (curve, colour) in enumerate(zip(pair, (ACCENT, draw.ORANGE), strict=True)):
        stroke = {"stroke": colour, "stroke_width": 2, "stroke_dasharray": "6 3" if row else None}
        band = " ".join(points(curve.low) + points(curve.high)[::-1])
        name, x, y = f"{effect.of} = {curve.level}", 4 + 340 * row, _BOTTOM + 72 + 18 * row
        marks += [
            tag("polygon", points=band, fill=colour, opacity="0.16", class_="band"),
            tag("polyline", points=" ".join(points(curve.risks)), fill="none", **stroke),  # type: ignore[arg-type]
            tag("line", x1=x, x2=x + 24, y1=28, y2=28, **stroke),  # type: ignore[arg-type]
            draw.text(draw.cut(name), x + 30, 32, "start"),
        ]
        if curve.at_risk:
            label = name if len(name) <= 15 else curve.level[:13] + "…" * (len(curve.level) > 13)
            counts = [draw.text(f"{curve.at_risk[k]:,}", x_of(times[k]), y) for k in marked]
            marks.append(tag("g", draw.text(label, 4, y, "start"), counts, fill=colour))
    return marks
