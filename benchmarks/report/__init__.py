"""Writing the current tables and plots between the markers of docs/benchmarks.md."""

import re
from collections.abc import Mapping
from pathlib import Path

from benchmarks.report import plots, tables
from benchmarks.report.measures import CASES, Measures
from benchmarks.report.targets import targets_table
from benchmarks.tasks import Results
from darls_common._errors import InputError
from darls_common._files import write_atomically


def write_report(results: Results, page: Path, destination: Path) -> None:
    """Write `page` with its blocks renewed to `destination`, and the plots to images/ beside it."""
    measures = Measures(results)
    machine = results.folder / "machine.txt"
    blocks = {case: tables.case_table(measures, case) for case in CASES} | {
        "machine": f"Timed on {machine.read_text().strip()}." if machine.exists() else "",
        "targets": targets_table(measures),
        "losses": tables.losses_table(measures),
        "splits": tables.splits_table(measures),
        "speed": tables.speed_table(measures),
        "masking": tables.masking_table(measures),
        "sachs": tables.sachs_table(measures),
        "college": tables.college_table(measures),
        "accuracy-plot": plots.accuracy_plot(measures, destination.parent),
        "sites-plot": plots.sites_plot(measures, destination.parent),
    }
    write_atomically(destination, fill_blocks(page.read_text(encoding="utf-8"), blocks))


def fill_blocks(text: str, blocks: Mapping[str, str]) -> str:
    for name, content in blocks.items():
        begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
        found = re.search(f"{begin}.*?{end}", text, re.DOTALL)
        if not found:
            raise InputError(f"The page has no place for {name}. Add the lines {begin} and {end}.")
        block = f"{begin}\n\n{content or 'Not run.'}\n\n{end}"
        text = text[: found.start()] + block + text[found.end() :]
    return text
