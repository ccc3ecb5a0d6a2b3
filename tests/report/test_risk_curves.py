"""Survival curves in a browser."""

from itertools import combinations

import pytest

from benchmarks.survival import declaration
from tests.survival.support import asked, by_site, cohort


@pytest.mark.parametrize("design", ["crossing-hazards", "competing-events"])
def test_curves_lie_in_their_bands_above_legible_numbers_at_risk(visit, tmp_path, design):
    table = cohort(design).assign(drug=lambda rows: rows.drug.map({0: "none", 1: "<b>" + "x" * 40}))
    effect = asked(by_site(table), tmp_path, declaration(design), out=tmp_path / "out")
    figure = visit(tmp_path / "out" / "report.html").locator("svg:has(.band)")
    lines = figure.locator("polyline").evaluate_all(
        "ls => ls.map(l => [...l.points].map(p => p.y))"
    )
    bands = figure.locator(".band").evaluate_all("ls => ls.map(l => [...l.points].map(p => p.y))")
    for line, band in zip(lines, bands, strict=True):
        assert line == sorted(line, reverse=design == "competing-events")
        edges = zip(band[: len(line)], line, band[::-1], strict=False)
        assert all(min(a, b) <= y <= max(a, b) for a, y, b in edges)
    gaps = [first - second for first, second in zip(*lines, strict=True)]
    assert (min(gaps) < -5 < 5 < max(gaps)) == (design == "crossing-hazards")

    texts = figure.locator("text").all_text_contents()
    for curve in effect.follow_up.curves:
        assert {f"{curve.at_risk[0]:,}", f"{curve.at_risk[-1]:,}"} <= set(texts)
    frame, boxes = figure.bounding_box(), [t.bounding_box() for t in figure.locator("text").all()]
    assert all(0 <= b["x"] - frame["x"] <= frame["width"] - b["width"] for b in boxes)
    for a, b in combinations(boxes, 2):
        sides = (("x", "width"), ("y", "height"))
        assert any(
            a[at] + a[size] <= b[at] + 1 or b[at] + b[size] <= a[at] + 1 for at, size in sides
        )
    assert (tmp_path / "out" / "curves.csv").read_text().count("\n") == 1 + sum(map(len, lines))
