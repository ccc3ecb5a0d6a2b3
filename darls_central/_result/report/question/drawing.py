"""The marks that a question's figures share."""

from darls_central._result.report.charts import Axis
from darls_central._result.report.markup import Content, Markup, tag
from darls_central._result.report.shapes import FONT, INK

WIDTH = 680
GREY, ORANGE = "#7b8794", "#c2570c"


def x_axis(across: Axis, y: float, title: str, ends: tuple[float, float] | None = None) -> Content:
    x_of, ticks = across
    left, right = ends or (x_of(ticks[0][0]), x_of(ticks[-1][0]))
    marks = [
        [line(x_of(v), y, x_of(v), y + 4, GREY), text(label, x_of(v), y + 17)] for v, label in ticks
    ]
    return [line(left, y, right, y, GREY), marks, text(title, (left + right) / 2, y + 35)]


def line(x1: float, y1: float, x2: float, y2: float, colour: str, dashed: bool = False) -> Markup:
    return tag(
        "line",
        x1=x1,
        y1=y1,
        x2=x2,
        y2=y2,
        stroke=colour,
        stroke_dasharray="3 3" if dashed else None,
    )


def text(words: str, x: float, y: float, anchor: str = "middle") -> Markup:
    return tag("text", words, x=x, y=y, text_anchor=anchor)


def cut(name: str) -> str:
    return name if len(name) <= 36 else f"{name[:17]}…{name[-18:]}"


def svg(marks: Content, height: float, title: str) -> Markup:
    return tag(
        "svg",
        tag("rect", width="100%", height="100%", fill="#fff"),
        marks,
        xmlns="http://www.w3.org/2000/svg",
        width=WIDTH,
        height=height,
        viewBox=f"0 0 {WIDTH} {height:g}",
        font_family=FONT,
        font_size=12,
        fill=INK,
        role="img",
        aria_label=title,
    )
