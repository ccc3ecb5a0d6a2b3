"""The site's own config: how to read its file, and how its columns map to the study's."""

import codecs
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from darls_common._labels import name_key
from darls_common._toml import Label


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ColumnConfig(_Section):
    rename: str | None = Field(default=None, min_length=1)
    recode: dict[Label, Label] = Field(default_factory=dict)
    missing_values: tuple[Label, ...] = ()
    multiply: float | None = None
    read_as: Literal["numbers", "labels"] | None = None  # None leaves it to the cells
    identifier: bool | None = None  # None leaves it to the column's name and values
    date_format: Literal["dmy", "mdy", "ymd", "excel", "sas", "stata", "unix"] | None = None


_NOTHING_SAID = ColumnConfig()


class Nesting(_Section):
    """Clusters above the person, such as clinics."""

    group: str
    person: str | Literal[False] | None = None  # None leaves it to the columns' names


class SiteConfig(_Section):
    format_version: Literal[1] = 1
    names: tuple[str, ...] | None = Field(default=None, min_length=1)
    header_line: int | None = Field(default=None, ge=1)
    header_rows: int | None = Field(default=None, ge=1, le=10)
    merged_cells: bool = True
    totals: bool = True  # False keeps rows that look like totals
    encoding: str | None = None
    separator: str | None = Field(default=None, pattern=r"^[\t !#-~]$")
    decimal: Literal[".", ","] | None = None
    date_format: Literal["dmy", "mdy", "ymd"] | None = None  # None leaves it to the dates
    sheet: str | None = None
    missing_values: tuple[Label, ...] = ()
    intervened: tuple[str, ...] = ()
    intervention_column: str | None = None
    cluster: str | Literal[False] | Nesting | None = None  # None leaves it to the columns' names
    columns: dict[str, ColumnConfig] = Field(default_factory=dict)

    def for_column(self, name: str) -> ColumnConfig:
        """`name` is the one in the file."""
        own = (
            own for key, own in reversed(self.columns.items()) if name_key(key) == name_key(name)
        )
        return next(own, _NOTHING_SAID)

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str) -> str:
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise ValueError("no such encoding; try utf-8, cp1252 or cp1250") from None
        return codecs.lookup(encoding).name


def config_advice(line: str) -> str:
    return (
        f"Put `{line}` in the site's config (--config FILE, or `config` in the study's [[sites]])"
    )
