"""A folder with a site's whole set-up, which `setup` writes and the other commands take as one."""

import os
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

SETTINGS = "darls-site.toml"
POLICY = "policy.toml"
CERTS = "certs"
APPROVALS = "approvals"
STATE = "state"
AUDIT_LOG = "audit.jsonl"


class Settings(BaseModel):
    """Relative paths start at the folder."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    format_version: Literal[1] = 1
    table: str
    name: str
    query: str | None = None
    config: Path | None = None
    listen: str | None = None
    connect: str | None = None


@dataclass(frozen=True)
class SiteOptions:
    data: str
    query: str | None = None
    config: Path | None = None
    policy: Path | None = None
    certs: Path | None = None
    approvals: Path | None = None
    state: Path | None = None
    audit_log: Path | None = None
    name: str | None = None
    listen: str | None = None
    connect: str | None = None

    def resolved(self) -> "SiteOptions":
        """If `data` is a site's folder: its settings, under any that were given beside it."""
        from darls_common._toml import load_toml

        if not is_site_folder(folder := Path(self.data)):
            return self
        settings = load_toml(folder / SETTINGS, Settings)
        stored = SiteOptions(
            settings.table if "://" in settings.table else str(folder / settings.table),
            settings.query,
            settings.config and folder / settings.config,
            policy=folder / POLICY,
            certs=folder / CERTS,
            approvals=folder / APPROVALS,
            state=folder / STATE,
            audit_log=folder / AUDIT_LOG,
            name=settings.name,
            listen=settings.listen,
            connect=settings.connect,
        )
        given = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        return replace(stored, **{key: value for key, value in given.items() if value})


def is_site_folder(path: Path) -> bool:
    return os.path.isfile(path / SETTINGS)


def part_of(path: Path, part: str) -> Path:
    """A site's folder may be given wherever one of its parts is asked for."""
    return path / part if is_site_folder(path) else path
