"""The study: which sites take part, and what the analyst declares about their columns."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from darls_central._study.cohort import CohortRules, cohort_message
from darls_central._study.privacy import PrivacyRules, privacy_with
from darls_central._study.settings import (
    Incomplete,
    Knowledge,
    Question,
    Section,
    Settings,
    SiteEffects,
)
from darls_central._study.survival import check_declaration, check_outcomes
from darls_common._errors import InputError
from darls_common._glm.families import FAMILIES
from darls_common._labels import MAX_PURPOSE, MAX_TITLE, label_key, name_key
from darls_common._toml import Label, parse_toml, read_text
from darls_common._v1 import cohort_pb2
from darls_common._variables import FamilyName, is_categorical

__all__ = ["Declaration", "SiteEntry", "Study", "gather_study", "name_key", "site_at"]

_ADDRESS = re.compile(r"(\[[0-9A-Za-z:.%]+\]|[^\s:/\\\[\]=,]+):([0-9]{1,9})")


class SiteEntry(Section):
    """A daemon at `address` or one that `dials_in`, or an embedded site on a Path or a frame."""

    name: str | None = Field(default=None, min_length=1)
    address: str | None = None
    dials_in: bool = False
    data: Any = Field(default=None, repr=False)
    config: Path | None = None
    policy: Path | None = None
    intervened: tuple[str, ...] = ()

    @property
    def embedded(self) -> bool:
        return self.data is not None

    @field_validator("address")
    @classmethod
    def _check_address(cls, address: str | None) -> str | None:
        if address is not None and not _is_address(address := address.strip()):
            raise ValueError("write it as HOST:PORT, such as clinic.example.org:50051")
        return address

    @field_validator("data")
    @classmethod
    def _check_data(cls, data: Any) -> Any:
        if isinstance(data, str | os.PathLike):
            _refuse_url(data)
            return Path(data)
        if data is not None and not hasattr(data, "columns"):
            raise ValueError("should be the path of a file")
        return data

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if (self.address is not None) + (self.data is not None) + self.dials_in != 1:
            raise ValueError("give a site either `address` or `data`, or else `dials_in = true`")
        if self.dials_in and not self.name:
            raise ValueError("a site that dials in needs a `name`: the one in its certificate")
        if not self.embedded and (self.config or self.policy):
            raise ValueError(
                "`config` and `policy` go with `data`; a daemon gets its own from "
                "`darls-local serve --config FILE --policy FILE`"
            )
        return self


class Declaration(Section):
    """A [variables.NAME] table."""

    family: FamilyName | None = None
    levels: tuple[Label, ...] = ()
    bounds: tuple[float, float] | None = None  # public knowledge, for a private study
    missing_values: tuple[Label, ...] = ()
    missing_as_level: bool = False
    merge: dict[Label, tuple[Label, ...]] = Field(default_factory=dict)
    transform: Literal["log"] | None = None
    latent: bool | None = None  # it stands for a measurement that was cut; None asks the data
    # Of a time to an event.
    time: str = ""
    event: str = ""
    entry: str = ""
    event_values: tuple[Label, ...] = ()
    competing_values: tuple[Label, ...] = ()

    @property
    def sources(self) -> tuple[str, ...]:
        """The columns of a time to an event."""
        return tuple(filter(None, (self.time, self.event, self.entry)))

    @property
    def categorical(self) -> bool:
        has_levels = bool(self.levels) or self.missing_as_level
        return has_levels or is_categorical(self.family)

    @property
    def numeric(self) -> bool:
        return self.transform is not None or bool(self.family and not is_categorical(self.family))

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_declaration(self)
        if self.categorical and self.numeric:
            raise ValueError(
                "a variable is either categorical (`levels`, `missing_as_level`, bernoulli, "
                "multinomial) or numeric (`transform`, gaussian, poisson, gamma), not both"
            )
        if self.bounds and (self.categorical or not -1e30 < self.bounds[0] < self.bounds[1] < 1e30):
            raise ValueError("`bounds` are a number's least and greatest value, as in [0, 110]")
        if self.transform and self.family and FAMILIES[self.family].whole:
            raise ValueError("logs are no counts: remove `transform` or `family`")
        if len(set(map(label_key, self.levels))) < len(self.levels) or len(self.levels) == 1:
            raise ValueError("`levels` needs two or more labels, all different")
        if "" in (*self.levels, *self.merge):
            raise ValueError("a level needs a name; `missing_as_level = true` keeps blanks")
        merged = [key for labels in self.merge.values() for key in set(map(label_key, labels))]
        if len(set(merged)) < len(merged):
            raise ValueError("`merge` puts one label into two levels")
        return self


class Study(Section):
    format_version: Literal[1] = 1
    title: str = Field(default="", max_length=MAX_TITLE)
    purpose: str = Field(default="", max_length=MAX_PURPOSE)
    sites: tuple[SiteEntry, ...] = ()
    include: tuple[str, ...] | None = Field(default=None, min_length=1)
    exclude: tuple[str, ...] = ()
    missing_values: tuple[Label, ...] = ()
    incomplete: Incomplete | None = None  # None leaves it to the preset
    allow_row_loss: bool = False
    site_effects: SiteEffects | None = None
    weights: str | None = Field(default=None, min_length=1)
    derived: dict[str, str] = Field(default_factory=dict)
    cohort: CohortRules = Field(default_factory=CohortRules)
    variables: dict[str, Declaration] = Field(default_factory=dict)
    knowledge: Knowledge = Field(default_factory=lambda: Knowledge.model_validate({}))
    search: Settings = Field(default_factory=lambda: Settings.model_validate({}))
    privacy: PrivacyRules | None = None
    effects: tuple[Question, ...] = Field(default=(), max_length=100)

    @property
    def cohort_message(self) -> cohort_pb2.Cohort | None:
        return cohort_message(self.cohort, self.derived, self.weights, self.variables)

    def with_privacy(self, epsilon: float | None, delta: float | None) -> Self:
        return self.model_copy(update={"privacy": privacy_with(self.privacy, epsilon, delta)})

    @property
    def not_variables(self) -> tuple[str, ...]:
        return *self.exclude, *filter(None, [self.weights])

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.include is not None and self.exclude:
            raise ValueError("give `include` or `exclude`, not both")
        seen: dict[str, str] = {}
        for name in self.variables:
            if (first := seen.setdefault(name_key(name), name)) != name:
                raise ValueError(f"`{first}` and `{name}` are one variable: join their tables")
        check_outcomes(self.variables)
        try:
            cohort_message(self.cohort, self.derived, self.weights, self.variables)
        except InputError as error:
            raise ValueError(str(error)) from None
        return self


def gather_study(study: Path | None, sources: Sequence[Any]) -> Study:
    """Read a study file or site list, and add sites given as addresses, paths or data frames."""
    base = Study() if study is None else _read_study(Path(study))
    sites = (*base.sites, *map(_entry_for, sources))
    if not sites:
        raise InputError(
            "The study has no sites. Add [[sites]] to the study file, "
            "or give --site HOST:PORT or --data FILE."
        )
    return base.model_copy(update={"sites": sites})


def _read_study(path: Path) -> Study:
    text = read_text(path)
    lines = [line.partition("#")[0].strip() for line in text.split("\n")]
    first = next(filter(None, lines), "")
    looks_like_toml = (
        path.suffix.lower() == ".toml" or first.startswith(("[", "```", "~~~")) or "=" in first
    )
    if looks_like_toml and not _is_address(first):
        study = parse_toml(text, path, Study)
        sites = tuple(_relative_to(path.parent, site) for site in study.sites)
        effects = tuple(
            each.model_copy(update={"graph": str(path.parent / each.graph)}) if each.graph else each
            for each in study.effects
        )
        return study.model_copy(update={"sites": sites, "effects": effects})
    for number, line in enumerate(lines, 1):
        if line and not _is_address(line):
            raise InputError(
                f"{path}, line {number}: a site list has one HOST:PORT a line. "
                f"If this file is a table, give it as --data {path}."
            )
    return Study(sites=tuple(_entry_for(line) for line in lines if line))


def _relative_to(folder: Path, site: SiteEntry) -> SiteEntry:
    def resolve(path: Path) -> Path:
        # A study written on Windows separates folders by backslashes.
        return folder / os.path.expanduser(str(path).replace("\\", "/"))

    paths = {"data": site.data, "config": site.config, "policy": site.policy}
    return site.model_copy(update={key: resolve(path) for key, path in paths.items() if path})


def site_at(address: str) -> SiteEntry:
    if not _is_address(address.strip()):
        raise InputError(
            f"`{address}` is no site address. Write HOST:PORT, with a port from 1 to 65535."
        )
    return SiteEntry.model_validate({"address": address})


def _entry_for(source: Any) -> SiteEntry:
    if isinstance(source, SiteEntry):
        return source
    if isinstance(source, str) and "@" in source:
        _refuse_url(source)
    if isinstance(source, str) and re.search(r":\d+/?\s*$", source) and not os.path.exists(source):
        return site_at(source)
    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        return SiteEntry.model_validate({"data": source})
    raise InputError(
        "A site is a pandas or polars data frame, the path of a file, or HOST:PORT; "
        f"not a value of type {type(source).__name__}."
    )


def _refuse_url(data: "str | os.PathLike[str]") -> None:
    # It may hold a password, so no message repeats it. A Path has lost one of its two slashes.
    if re.match(r"[a-z][\w+]+:[/\\]", os.fspath(data), re.IGNORECASE):
        raise InputError(
            "An embedded site takes a file or folder, not a URL. Serve a database with "
            "`darls-local serve URL --query SQL`, and give that site's address."
        )


def _is_address(text: str) -> bool:
    match = _ADDRESS.fullmatch(text)
    return match is not None and 0 < int(match[2]) < 2**16
