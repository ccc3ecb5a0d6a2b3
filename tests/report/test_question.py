"""A question's report, in a browser and on paper."""

from xml.etree import ElementTree

import pandas as pd
import pytest

from darls_central import effect
from darls_central._result.effect_records import Effect
from tests.causes.test_doubly_robust import patients
from tests.report.records import clinic, rows_of

DRUG = "<b>drug</b>"
RELEASED = {
    "contrast": "now against never",
    "level": "yes",
    "adjusted_for": ["age", "sbp"],
    "estimate": 0.04,
    "low": -0.01,
    "high": 0.09,
    "means": [0.24, 0.2],
    "e_value": 1.69,
    "e_value_of_interval": 1.0,
    "why": "`age` is a cause of both.",
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder, table = (
        tmp_path_factory.mktemp("paper"),
        patients().rename(columns={"drug": DRUG, "age": "=age"}),
    )
    sites = [rows.drop(columns="site") for _, rows in table.groupby("site")]
    options = {"adjust": ["=age", "severe"], "by": "stage", "negative_controls": ["fall"]}
    return effect(sites, of=DRUG, on="dead", out=folder, **options), folder


def test_the_files_hold_the_answer(saved):
    found, folder = saved
    assert Effect.model_validate_json((folder / "effect.json").read_text()) == found
    estimates = pd.read_csv(folder / "estimates.csv")
    assert estimates.estimate[estimates.role == "main"].tolist() == pytest.approx(
        [e.estimate for e in found.estimates]
    )
    assert "'=age" in (folder / "balance.csv").read_text()
    figures = {path.stem: ElementTree.parse(path).getroot().tag for path in folder.glob("*.svg")}
    assert figures == dict.fromkeys(
        ["flow", "estimates", "balance", "overlap", "sites"], "{http://www.w3.org/2000/svg}svg"
    )


def test_the_methods_say_what_ran_and_cite_in_order(saved, visit):
    found, page = saved[0], visit(saved[1] / "report.html")
    text = page.inner_text("main")
    assert page.locator("b").count() == 0
    for said in (
        "doubly robust",
        "logistic regression",
        "intercept for each site",
        "Wald test",
        "negative control",
    ):
        assert said in text.partition("\nMethods\n")[2]
    assert not any(word in text for word in ("imputed", "splines", "secure aggregation"))
    cited = [
        text.index(f"[{number + 1}]") for number in range(page.locator(".references li").count())
    ]
    assert cited == sorted(cited) != []
    assert f"risk of dead by −{-100 * found.estimates[0].estimate:#.3g} percentage points" in text


@pytest.mark.parametrize(("width", "media"), [(1200, "screen"), (680, "print")])
def test_nothing_is_cut_off(saved, visit, width, media):
    page = visit(saved[1] / "report.html")
    page.set_viewport_size({"width": width, "height": 900})
    page.emulate_media(media=media)
    beyond = """([selector, frame]) => [...document.querySelectorAll(selector)].filter(each => {
        const own = each.getBoundingClientRect();
        const outer = each.closest(frame).getBoundingClientRect();
        return own.left < outer.left - 1 || own.right > outer.right + 1 }).length"""
    assert [page.evaluate(beyond, pair) for pair in (["table", "main"], ["svg text", "svg"])] == [
        0,
        0,
    ]


def test_a_bar_stands_over_its_own_values_on_the_axis(saved, visit):
    found, forest = saved[0].estimates[0], visit(saved[1] / "report.html").locator("svg").nth(1)
    zero, ten = (
        float(forest.get_by_text(text, exact=True).get_attribute("x")) for text in ("0", "−10")
    )
    ends = [float(forest.locator(".bar").first.get_attribute(end)) for end in ("x1", "x2")]
    assert ends == pytest.approx(
        [zero + 10 * (zero - ten) * end for end in (found.low, found.high)], abs=0.5
    )


def test_the_level_1_of_three_is_not_taken_for_the_event(show):
    estimates = [RELEASED | {"level": level} for level in "012"]
    text = show(
        clinic(effects=[{"of": "smoker", "on": "stroke", "estimates": estimates}])
    ).inner_text(".headline")
    assert "risk of stroke = 1 by" in text


def test_a_released_results_questions_come_first(show):
    asked = [
        {"of": "smoker", "on": "stroke", "estimates": [RELEASED]},
        {"of": "visits", "on": "age", "estimates": [], "notes": ["No `<b>` can be adjusted for."]},
    ]
    page = show(clinic(effects=asked))
    assert page.locator("section").first.get_attribute("id") == "total"
    assert rows_of(page, "#total") == [
        ["now against never", "24.0% vs 20.0%", "4.00 (−1.00 to 9.00)", "1.69 (1.00)"]
    ]
    assert "Adjusted for age, sbp. age is a cause of both." in page.inner_text("#total")
    assert "No <b> can be adjusted for." in page.inner_text("#total")
