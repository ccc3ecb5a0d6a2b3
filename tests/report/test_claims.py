"""The partial ancestral graph in words and pictures, and the thinning of crowded graphs."""

import random
from xml.etree import ElementTree

import pytest

from darls_central._result.listing import listing
from darls_central._result.records import ResultRecord
from darls_central._result.report.picture import draw_graph
from darls_central._result.report.views import claim_view, edge_view
from tests.report.records import random_links, record

MARKS = ("tail", "arrow", "circle")
SVG = "{http://www.w3.org/2000/svg}"


def pag(*pairs):
    keys = ("first", "first_mark", "second_mark", "second")
    return [dict(zip(keys, pair.split(), strict=True)) for pair in pairs]


# The DAG has stroke before drug; the claim runs the other way, and is written from its far end.
CLAIMED = record(
    ["age", "stroke", "drug", "mood", "sleep"],
    [("age", "stroke"), ("stroke", "drug"), ("stroke", "mood"), ("mood", "sleep")],
    pag=pag(
        "mood circle circle sleep",
        "stroke arrow tail drug",
        "stroke arrow arrow mood",
        "age circle arrow stroke",
    ),
)


def crowded(seed):
    generator, names = random.Random(seed), [f"v{number}" for number in range(30)]
    links = [(names[a], names[b]) for a, b in random_links(seed, 30, 110)]
    edges = [{"source": a, "target": b, "weight": generator.random()} for a, b in links]
    pairs = [f"{a} {' '.join(generator.choices(MARKS, k=2))} {b}" for a, b in links]
    return ResultRecord(**record(names, [], pag=pag(*pairs)).model_dump() | {"edges": edges})


def test_the_terminal_leads_with_the_claims_in_words():
    text = listing(CLAIMED)
    assert [line.strip() for line in text.splitlines() if line.startswith("  ")][:4] == [
        "drug causes stroke",
        "stroke shares a hidden cause with mood",
        "age may cause stroke",
        "mood is linked to sleep",
    ]
    assert text.index("drug causes") < text.index("best-fitting graph") < text.index("->")


def test_the_terminal_says_when_no_cause_is_shown_and_keeps_names_harmless():
    text = listing(
        record(
            ["a\x1b", "b\nc"],
            [],
            pag=[
                {
                    "first": "a\x1b",
                    "first_mark": "circle",
                    "second": "b\nc",
                    "second_mark": "circle",
                }
            ],
        )
    )
    assert text.startswith("No link here is established as a cause")
    assert "  a\\x1b is linked to b\\nc" in text


@pytest.mark.parametrize("seed", range(3))
def test_each_mark_is_drawn_at_its_own_variable(seed):
    result = crowded(seed)
    groups = list(
        ElementTree.fromstring(draw_graph(result, claim_view(result)).svg).iter(f"{SVG}g")
    )
    boxes = {g.findtext(f"{SVG}title"): g.find(f"{SVG}rect") for g in groups if g.get("data-node")}

    def distance(name, x, y):
        left, top, width, height = (
            float(boxes[name].get(k)) for k in ("x", "y", "width", "height")
        )
        return max(left - x, x - left - width, top - y, y - top - height)

    drawn = {}
    for group in filter(lambda group: group.get("data-source"), groups):
        ends = [result.order[int(group.get(f"data-{end}"))] for end in ("source", "target")]
        marks = drawn[frozenset(ends)] = dict.fromkeys(ends, "tail")
        for shape in group[2:]:
            at = shape.get("points", f"{shape.get('cx')},{shape.get('cy')}").split()[0].split(",")
            [near] = [name for name in ends if distance(name, *map(float, at)) < 8]
            marks[near] = "arrow" if shape.get("points") else "circle"
    assert drawn == {
        frozenset((p.first, p.second)): {p.first: p.first_mark, p.second: p.second_mark}
        for p in result.pag
    }


@pytest.mark.parametrize("seed", range(3))
def test_thinning_keeps_every_cause_and_each_variables_strongest_edge(seed):
    result = crowded(seed)
    thinned = edge_view(result).without_minor("")
    kept = {link[:2] for link in thinned.links}
    assert len(kept) == 110 - thinned.left_out <= 45
    for name in result.order:
        best = max(
            (e for e in result.edges if name in (e.source, e.target)), key=lambda e: e.weight
        )
        assert (best.source, best.target) in kept
    causes = [link for link in claim_view(result).links if " causes " in link.title]
    assert causes
    assert not any(link.minor for link in causes)


def test_the_report_leads_with_the_claims(show):
    page = show(CLAIMED)
    assert page.locator("section").first.get_attribute("id") == "claims"
    assert page.locator("#claims li:visible").all_inner_texts() == ["drug causes stroke"]
    page.get_by_text("Hidden common causes: 1 pair").click()
    assert "stroke shares a hidden cause with mood" in page.inner_text("#claims")
    page.locator("[data-node='1']:visible").click()
    assert page.locator("[data-panel]:visible dl").first.inner_text().split("\n") == [
        "Caused by",
        "drug",
        "Hidden cause shared with",
        "mood",
    ]


def test_the_pictures_switch_and_keep_the_selection(show):
    result = crowded(0)
    page = show(result)
    links = page.locator("[data-view]:visible [data-source]")
    assert f"not drawn: {110 - links.count()} weaker links" in page.text_content("[data-view]")
    page.locator("[data-node='7']:visible").click()
    page.get_by_role("button", name="Strongest edges").click()
    assert links.count() == 42
    page.get_by_role("button", name="All edges").click()
    assert links.count() == 110
    touching = [edge for edge in result.edges if "v7" in (edge.source, edge.target)]
    assert page.locator("[data-view]:visible [data-source].near").count() == len(touching)
