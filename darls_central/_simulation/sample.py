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
from darls_common._variables import FamilyName, is_categorical

Columns = dict[str, NDArray[Any]]

_PERSON = "patient_id"
_MARK = "# Simulated by darls-central; truth.csv holds the true graph.\n"
_SITE_FILE = re.compile(r'^data = "(site\d+\.csv)"$', re.MULTILINE)


@dataclass(frozen=True)
class Sample:
    edges: list[tuple[str, str]]
    families: Mapping[str, FamilyName | None]  # of the measured variables; None is undeclared
    sites: list[Columns]
    study: str = ""  # further tables of the study file


@dataclass(frozen=True)
class Layout:
    """Whose each row is: its site's and, where people return, its person's."""

    site: NDArray[np.int64]
    site_spread: float = 0.0
    person: NDArray[np.int64] | None = None

    @classmethod
    def of(cls, rows: int, sites: int, site_spread: float = 0.0, visits: int = 1) -> "Layout":
        if visits == 1:
            return cls(assign_sites(rows, sites), site_spread)
        person = np.arange(rows, dtype=np.int64) // visits
        if (people := int(person[-1]) + 1) < sites:
            raise InputError(f"{people} people cannot fill {sites} sites. Ask for fewer --visits.")
        return cls(assign_sites(people, sites)[person], site_spread, person)

    def intercepts(self, rng: np.random.Generator, width: int = 1) -> NDArray[np.float64]:
        """For one variable, shape (rows, width): N(0, site_spread²) a site, N(0, 1) a person."""
        intercepts = rng.normal(0.0, self.site_spread, (self.site.max() + 1, width))[self.site]
        if self.person is not None:
            intercepts += rng.normal(size=(self.person.max() + 1, width))[self.person]
        return intercepts


def assign_sites(rows: int, sites: int) -> NDArray[np.int64]:
    """Each row's site, in shares that are as equal as can be."""
    if rows < sites:
        raise InputError(f"{rows} rows cannot fill {sites} sites. Ask for more rows.")
    return np.arange(rows, dtype=np.int64) * sites // rows


def split(columns: Columns, layout: Layout, rng: np.random.Generator) -> list[Columns]:
    """One table a site. Columns are shuffled, so that their order does not betray the graph."""
    names: list[str] = rng.permutation(np.array(list(columns), dtype=object)).tolist()
    if layout.person is not None:
        if _PERSON in columns:
            raise InputError(f"--visits adds the column {_PERSON}. Rename that variable.")
        names.insert(0, _PERSON)
        columns = columns | {_PERSON: np.char.add("P", (layout.person + 1).astype(str))}
    members = [np.flatnonzero(layout.site == number) for number in np.unique(layout.site)]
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
        _write_csv(path, list(columns), zip(*map(_cells, columns.values()), strict=True))
    linked = {name for edge in sample.edges for name in edge}
    isolated = [(name, "") for name in sample.families if name not in linked]
    _write_csv(truth, ["source", "target"], sample.edges + isolated)
    return paths


def _cells(column: NDArray[Any]) -> list[Any]:
    """As the file holds them. A gap is None or NaN, which alone differs from itself."""
    if column.dtype.kind in "iU":
        return column.tolist()
    form = ".7g" if column.dtype.kind == "f" else ""
    return ["" if cell is None or cell != cell else format(cell, form) for cell in column.tolist()]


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
        if sample.families[name]
    ]
    declared = "\n".join(
        f"{head}\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in table.items())
        for head, table in tables
    )
    return declared + sample.study


def _declaration(sample: Sample, name: str) -> dict[str, object]:
    declaration: dict[str, object] = {"family": sample.families[name]}
    if is_categorical(sample.families[name]):
        # A site does not name a rare label, and its rows would be dropped were it not listed.
        columns = (site[name] for site in sample.sites if name in site)
        distinct = (np.array(list(set(column.tolist())), column.dtype) for column in columns)
        levels = {str(level) for column in distinct for level in _cells(column)} - {""}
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
