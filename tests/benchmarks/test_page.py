from pathlib import Path

import pytest

from benchmarks.report import fill_blocks, write_report
from benchmarks.tasks import Results, Task
from darls_common._errors import InputError

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "benchmarks.md"


@pytest.fixture
def results(tmp_path):
    return Results(tmp_path)


def add(results, method, network, *outcomes):
    for replicate, outcome in enumerate(outcomes):
        row = {outcome: 1} if isinstance(outcome, str) else {"cpdag_shd": outcome}
        results.add(Task("shapes", method, network, "curved", replicate), row)


def page_of(results, folder):
    write_report(results, PAGE, folder / "page.md")
    return (folder / "page.md").read_text(encoding="utf-8")


def test_prose_survives_and_blocks_are_replaced():
    text = "before\n<!-- begin a -->\nold\n<!-- end a -->\nafter\n"
    filled = fill_blocks(text, {"a": r"new \1"})
    assert filled == text.replace("old", "\nnew \\1\n") == fill_blocks(filled, {"a": r"new \1"})
    with pytest.raises(InputError, match="begin b"):
        fill_blocks(text, {"b": ""})


def test_the_published_page_is_that_of_the_stored_rows(tmp_path):
    stored = Results(ROOT / "benchmarks" / "results")
    assert page_of(stored, tmp_path) == PAGE.read_text(encoding="utf-8")


def test_a_stopped_run_is_compared_only_on_the_data_sets_that_it_finished(results, tmp_path):
    add(results, "darls", "child", 1, 3, 50)
    assert "| `curved` |" not in page_of(results, tmp_path)
    add(results, "darls", "alarm", 2, 2)
    for network in ("child", "alarm"):
        add(results, "flop-ranks", network, 10, 20, 90)
        add(results, "boss", network, 0)
    assert "| `curved` | 4.0 ± 1.0 | 30.0 ± 7.1 | – | 2 |" in page_of(results, tmp_path)


def test_a_run_without_an_answer_is_not_averaged_away(results, tmp_path):
    add(results, "boss", "child", 1, 3)
    add(results, "boss", "alarm", 0, "timed_out")
    assert "| child 2.0; alarm timed out in 1 of 2 | 2 |" in page_of(results, tmp_path)


def test_a_stopped_peer_gives_a_bound_on_the_ratio(results, tmp_path):
    row = {"seconds": 30, "rival_seconds": 120, "rounds": 7}
    results.add(Task("speed", "darls", "", "andes", 0), row)
    results.add(Task("speed", "darls", "", "thousand", 0), row | {"rival_timed_out": 1})
    page = page_of(results, tmp_path)
    assert "(andes) | FLOP | 0.25 | 30.0 (120.0) | – | 7 |" in page
    assert "1,000 variables | FLOP | under 0.25 |" in page
