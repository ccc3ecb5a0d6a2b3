"""Simulated rows, and the files that make a study of them."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._errors import InputError
from darls_common._files import write_atomically
from darls_common._variables import FamilyName

Columns = dict[str, NDArray[Any]]

_MARK = "# Simulated by darls-central; truth.csv holds the true graph.\n"
_SITE_FILE = re.compile(r'^data = "(site\d+\.csv)"$', re.MULTILINE)


@dataclass(frozen=True)
class Sample:
    edges: list[tuple[str, str]]
    families: dict[str, FamilyName]
    sites: list[Columns]


def assign_sites(rows: int, sites: int) -> NDArray[np.int64]:
    """Each row's site, in shares that are as equal as can be."""
    if rows < sites:
        raise InputError(f"{rows} rows cannot fill {sites} sites. Ask for more rows.")
    return np.arange(rows, dtype=np.int64) * sites // rows


def split(columns: Columns, site: NDArray[np.int64], rng: np.random.Generator) -> list[Columns]:
    """One table a site. Columns are shuffled, so that their order does not betray the graph."""
    names: list[str] = rng.permutation(np.array(list(columns), dtype=object)).tolist()
    members = [np.flatnonzero(site == number) for number in np.unique(site)]
    return [{name: columns[name][rows] for name in names} for rows in members]


def write_sample(sample: Sample, folder: Path) -> list[Path]:
    """Write study.toml, truth.csv and the site files, whose paths are returned."""
    digits = len(str(len(sample.sites)))
    paths = [folder / f"site{number + 1:0{digits}}.csv" for number in range(len(sample.sites))]
    study, truth = folder / "study.toml", folder / "truth.csv"
    _claim(study, [truth, *paths])
    # The study comes first: it marks the files as simulated, even if writing them is cut short.
    sites = [{"name": path.stem, "data": path.name} for path in paths]
    write_atomically(study, _MARK + study_text(sites, sample))
    for path, columns in zip(paths, sample.sites, strict=True):
        cells = [
            [f"{value:.7g}" for value in column.tolist()]
            if column.dtype.kind == "f"
            else column.tolist()
            for column in columns.values()
        ]
        _write_csv(path, list(columns), zip(*cells, strict=True))
    linked = {name for edge in sample.edges for name in edge}
    isolated = [(name, "") for name in sample.families if name not in linked]
    _write_csv(truth, ["source", "target"], sample.edges + isolated)
    return paths


def _claim(study: Path, others: Sequence[Path]) -> None:
    """Clear the way. An earlier simulation may be replaced, but never anyone's real data."""
    try:
        study.parent.mkdir(parents=True, exist_ok=True)
        text = study.read_text(errors="replace") if study.exists() else ""
        earlier = {study.with_name(name) for name in _SITE_FILE.findall(text)}
        ours = {study, study.with_name("truth.csv"), *earlier} if text.startswith(_MARK) else set()
        for path in (study, *others):
            if path.exists() and path not in ours:
                raise InputError(f"{path} exists and was not simulated. Choose another folder.")
        # Left in place, an earlier site would be picked up by a pattern such as site*.csv.
        for path in ours - {study}:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot use the folder {study.parent}: {error.strerror}. Choose another."
        ) from None


def study_text(sites: Iterable[Mapping[str, object]], sample: Sample) -> str:
    """A study file of these [[sites]] entries that declares the sample's variables."""
    tables: list[tuple[str, Mapping[str, object]]] = [("[[sites]]", site) for site in sites]
    tables += [
        (f"[variables.{_toml(name)}]", _declaration(sample, name))
        for name in sorted(sample.families)
    ]
    return "\n".join(
        f"{head}\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in table.items())
        for head, table in tables
    )


def _declaration(sample: Sample, name: str) -> dict[str, object]:
    declaration: dict[str, object] = {"family": sample.families[name]}
    if sample.families[name] in ("bernoulli", "multinomial"):
        # A site does not name a rare label, and its rows would be dropped were it not listed.
        levels = {str(level) for site in sample.sites for level in set(site[name].tolist())}
        if len(levels) > 1:
            declaration["levels"] = sorted(levels)
    return declaration


def _toml(value: object) -> str:
    # JSON's strings and lists are TOML's, except that TOML wants DEL escaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    write_atomically(path, text.getvalue())
