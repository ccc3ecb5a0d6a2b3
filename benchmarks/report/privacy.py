"""The tables of differential privacy, and the plot of its errors."""

import math
from collections.abc import Sequence

from benchmarks.privacy import CASES, EPSILONS, MAIN_ROWS, ROWS, STRONG_LINKS
from benchmarks.report.measures import NOT_RUN, Measures, markdown
from darls_central._result.report.markup import Content, tag

_EFFECTS = {
    "mean": "A treatment's effect on a mean",
    "risk": "On a risk",
    "dose": "A dose's effect on a mean",
    "sites": "With sites that differ in treatment and outcome",
    "gaps": "With a tenth of all cells blank",
    "small": "With 1,000 rows a site",
    "skewed": "With log-normal errors, whose tail is clipped",
}
_COLOURS = dict(zip(CASES, ("#0072b2", "#d55e00", "#009e73"), strict=True))
_PANEL, _LEFT, _WIDTH, _TOP, _BOTTOM = 380, 50, 300, 50, 270


def _errors(
    measures: Measures, case: str, rows: int, epsilon: object
) -> tuple[float, float] | None:
    runs = measures.runs("privacy", variant=f"{case} {rows} {epsilon}")
    if not len(runs):
        return None
    means = runs.groupby("network")[["false", "missing", "cpdag_shd"]].mean().sum()
    return means["false"] + means["missing"], means["cpdag_shd"]


def graphs_table(measures: Measures) -> str:
    settings = [(MAIN_ROWS, epsilon) for epsilon in ("none", *EPSILONS[::-1])]
    settings += [(rows, each) for rows in ROWS[::-1] if rows != MAIN_ROWS for each in ("none", 1)]
    lines = []
    for rows, epsilon in settings:
        found = [_errors(measures, case, rows, epsilon) for case in CASES]
        cells = [NOT_RUN if each is None else "{:.1f} ({:.0f})".format(*each) for each in found]
        lines += [[f"{rows:,}", str(epsilon).replace("none", "no privacy"), *cells]] * any(found)
    return markdown(["Rows in all", "ε", *(f"`{case}`" for case in CASES)], lines)


def effects_table(measures: Measures) -> str:
    forms = ("{studies:.0f}", "{covered:.1%}", "{bias:+.1%}", "±{margin:.0%}")
    lines = [
        [words, *(form.format(**runs.iloc[0]) for form in forms)]
        for variant, words in _EFFECTS.items()
        if len(runs := measures.runs("private-effects", variant=variant))
    ]
    return markdown(["Effect", "Studies", "Covered", "Bias", "Margin"], lines)


def stroke_table(measures: Measures) -> str:
    if not len(runs := measures.runs("private-stroke")):
        return ""
    lines = [
        [" and ".join(link), f"{runs['-'.join(link)].sum()} of {len(runs)}"]
        for link in STRONG_LINKS
    ]
    return markdown(
        ["Link", "Found"], [*lines, ["All edges, on average", f"{runs.edges.mean():.0f}"]]
    )


def plot(measures: Measures) -> str:
    """As SVG; blank until every point has been run."""
    panels = (
        (f"ε, with {MAIN_ROWS:,} rows", EPSILONS, [(MAIN_ROWS, each) for each in EPSILONS]),
        ("rows in all, at ε = 1", ROWS, [(rows, 1) for rows in ROWS]),
    )
    errors = {
        (case, rows, each): _errors(measures, case, rows, each)
        for case in CASES
        for _, _, points in panels
        for rows, epsilon in points
        for each in (epsilon, "none")
    }
    skeleton = {key: found[0] for key, found in errors.items() if found}
    if len(skeleton) < len(errors):
        return ""
    top = 10 * math.ceil(max(*skeleton.values(), 1) / 10)
    marks: list[Content] = [tag("rect", width="100%", height="100%", fill="white")]
    for place, (title, xs, points) in enumerate(panels):
        across = [_LEFT + place * _PANEL + _WIDTH * n / (len(xs) - 1) for n in range(len(xs))]
        marks += _axes(title, xs, across, top)
        for case, colour in _COLOURS.items():
            for dashes in ("none", "4"):
                keys = [(case, rows, each if dashes == "none" else "none") for rows, each in points]
                heights = (_height(skeleton[key], top) for key in keys)
                line = " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(across, heights, strict=True))
                style = {"stroke": colour, "stroke_width": 2, "stroke_dasharray": dashes}
                marks.append(tag("polyline", points=line, fill="none", **style))
    key = [tag("tspan", f"{case}. ", fill=colour) for case, colour in _COLOURS.items()]
    marks.append(tag("text", "Skeleton errors: ", key, "Dashed: no privacy.", x=_LEFT, y=24))
    frame = {"viewBox": f"0 0 {2 * _PANEL} 320", "font_family": "sans-serif", "font_size": 13}
    return tag("svg", marks, xmlns="http://www.w3.org/2000/svg", **frame) + "\n"


def _axes(title: str, xs: Sequence[float], across: Sequence[float], top: int) -> list[Content]:
    """Both run in doublings."""
    marks: list[Content] = []
    for errors in range(0, top + 1, 10):
        y = _height(errors, top)
        marks.append(tag("path", d=f"M{across[0]:.0f},{y:.0f}h{_WIDTH}", stroke="#ddd"))
        marks.append(tag("text", str(errors), x=across[0] - 8, y=y + 4, text_anchor="end"))
    for value, x in zip(xs, across, strict=True):
        marks.append(tag("text", f"{value:,}", x=x, y=_BOTTOM + 18, text_anchor="middle"))
    middle = across[0] + _WIDTH / 2
    return [*marks, tag("text", title, x=middle, y=_BOTTOM + 40, text_anchor="middle")]


def _height(errors: float, top: int) -> float:
    return _BOTTOM - (_BOTTOM - _TOP) * errors / top
