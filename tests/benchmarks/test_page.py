from pathlib import Path

import pytest

from benchmarks.datasets import NETWORKS
from benchmarks.report import fill_blocks, write_report
from benchmarks.report.measures import Measures
from benchmarks.report.tables import losses_table
from benchmarks.report.targets import targets
from benchmarks.tasks import Results, Task
from darls_common._errors import InputError

PAGE = Path(__file__).parents[2] / "docs" / "benchmarks.md"


@pytest.fixture
def results(tmp_path):
    return Results(tmp_path / "results")


def add(results, method, network, *distances):
    for replicate, shd in enumerate(distances):
        row = {"edges": 8, "false": 0, "missing": 0, "dag_shd": shd, "cpdag_shd": 0}
        results.add(Task("logistic", method, network, "", replicate), row)


def target(results, start):
    return next(target for target in targets(Measures(results)) if target.what.startswith(start))


def test_prose_survives_and_blocks_are_replaced():
    text = "before\n<!-- begin a -->\nold\n<!-- end a -->\nafter\n"
    filled = fill_blocks(text, {"a": r"new \1"})
    assert filled == text.replace("old", "\nnew \\1\n") == fill_blocks(filled, {"a": r"new \1"})
    with pytest.raises(InputError, match="begin b"):
        fill_blocks(text, {"b": ""})


def test_no_target_is_met_without_its_runs(results):
    assert {target.verdict for target in targets(Measures(results))} == {"not run"}


def test_a_sum_needs_every_network_and_can_miss_its_target(results):
    for network in NETWORKS[1:]:
        add(results, "darls", network, 3, 5)
    assert target(results, "Logistic: DAG SHD").verdict == "not run"
    add(results, "darls", "asia", 4)
    assert target(results, "Logistic: DAG SHD").verdict == "met"
    add(results, "darls", "asia", 4, 5)
    assert target(results, "Logistic: DAG SHD").verdict == "**missed**"
    assert target(results, "Logistic: networks below").measured == 6


def test_losses_are_judged_on_shared_data_sets(results):
    add(results, "darls", "asia", 4, 0, 0)
    add(results, "flop", "asia", 3)
    add(results, "miic", "asia", 2)
    add(results, "darls", "alarm", 1, 9, 9)
    add(results, "flop", "alarm", 2)
    assert losses_table(Measures(results)).splitlines()[2:] == [
        "| Logistic | asia | DAG SHD | 4.00 | MIIC, pooled | 2.00 | 1 |"
    ]


def test_the_page_gets_its_tables_and_only_plots_with_data(results, tmp_path):
    for network in NETWORKS:
        add(results, "darls", network, 1, 2)
    results.add(Task("speed", "darls", "hepar2", "delayed", 0), {"seconds": 46, "bytes": 2e6})
    write_report(results, PAGE, tmp_path / "page.md")
    text = (tmp_path / "page.md").read_text(encoding="utf-8")
    assert "| DARLS |" + " 1.5 |" * 7 + " 10.5 | 0.0 | 0.0 | 0.0 | 2 |" in text
    assert "| hepar2 | 10,000 | 4 | 50 ms | 46.0 | – | 2.0 |" in text
    assert "| 46.0 | ≤ 45.0 | **missed** |" in text
    assert [path.name for path in (tmp_path / "images").iterdir()] == ["benchmark-accuracy.png"]
    assert "benchmark-sites" not in text
