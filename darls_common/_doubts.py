"""A doubt about the data, and the setting that settles it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from darls_common._labels import name_key
from darls_common._toml import toml_key, toml_value


@dataclass(frozen=True)
class Fix:
    """Settings to put into the study or a site's config. It prints as lines to paste."""

    file: Literal["study", "config"]
    table: tuple[str, ...]  # such as ("variables", "bmi"); empty for the top of the file
    settings: dict[str, Any]

    @property
    def heading(self) -> str:
        return f"[{'.'.join(map(toml_key, self.table))}]" if self.table else ""

    @property
    def lines(self) -> list[str]:
        return [f"{key} = {toml_value(value)}" for key, value in self.settings.items()]

    def __str__(self) -> str:
        return "".join(f"\n    {line}" for line in (self.heading, *self.lines) if line)

    def in_words(self) -> str:
        """For the middle of a sentence."""
        lines = " and ".join(f"`{line}`" for line in self.lines)
        where = "the study" if self.file == "study" else "the site's config"
        return f"{lines} under {self.heading} in {where}" if self.table else f"{lines} in {where}"


def study_fix(name: str, **settings: Any) -> Fix:
    return Fix("study", ("variables", name), settings)


def config_fix(name: str, **settings: Any) -> Fix:
    return Fix("config", ("columns", name), settings)


@dataclass(frozen=True)
class Doubt:
    """Something that may make a result wrong, and that the data alone cannot settle."""

    kind: str
    variable: str | None  # None if it is about a site's rows
    text: str  # with a fix it ends in a condition, such as "If 0 means missing"
    fix: Fix | None = None
    sites: tuple[str, ...] = ()  # empty if it rests on all sites together
    every_effect: bool = False  # it also bears on those that do not use the variable

    def __str__(self) -> str:
        return f"{self.text}, put {self.fix.in_words()}." if self.fix else self.text


def doubts_about(names: Iterable[str], doubts: Iterable[Doubt]) -> list[Doubt]:
    """Those that bear on an analysis of these variables."""
    keys = set(map(name_key, names))
    return [
        doubt
        for doubt in doubts
        if doubt.every_effect or doubt.variable is None or name_key(doubt.variable) in keys
    ]
