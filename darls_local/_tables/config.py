"""The site's own config: how to read its file, and how its columns map to the study's."""

import codecs
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from darls_common._toml import Label


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ColumnConfig(_Section):
    rename: str | None = Field(default=None, min_length=1)
    recode: dict[Label, Label] = Field(default_factory=dict)
    missing_values: tuple[Label, ...] = ()
    multiply: float | None = None
    identifier: bool | None = None  # None leaves it to the column's name and values


class SiteConfig(_Section):
    format_version: Literal[1] = 1
    names: tuple[str, ...] | None = Field(default=None, min_length=1)
    header_line: int | None = Field(default=None, ge=1)
    encoding: str | None = None
    separator: str | None = Field(default=None, pattern=r"^[\t !#-~]$")
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    missing_values: tuple[Label, ...] = ()
    intervened: tuple[str, ...] = ()
    intervention_column: str | None = None
    columns: dict[str, ColumnConfig] = Field(default_factory=dict)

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
