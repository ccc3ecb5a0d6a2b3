"""Where a site's table is: in a file or folder, or behind a database's URL."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from urllib.parse import quote, unquote

from darls_common._errors import InputError
from darls_common._toml import read_text

# Tools such as SQLAlchemy add +driver to the scheme.
_URL = re.compile(r"(?:jdbc:)?([a-z][a-z0-9_]+)(?:\+\w+)?://(.*)", re.IGNORECASE | re.DOTALL)
# A password is often pasted with @, / or # in it, so it runs to the last @ that can end it.
_LOGIN = re.compile(r"([^:/?]*)(?::(?!\d+/[^@]*\?\w+=)(.*?))?@([^@?]*(?:\?\w+=.*)?)", re.DOTALL)
_SECRET_OPTION = re.compile(r"(?:password|pwd|token|secret|key)=([^&]+)", re.IGNORECASE)
_SQL_TOKEN = re.compile(
    r"""(?P<idle>[\s;]+|--[^\n]*|/\*.*?\*/)|[eE]'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|`[^`]*`"""
    r"|(?P<tag>\$\w*\$).*?(?P=tag)|\w+|.",
    re.DOTALL,
)
_ALIASES = {"postgres": "postgresql", "sqlite3": "sqlite"}


@dataclass(frozen=True)
class Database:
    """Printing one shows neither the login nor the options of its URL."""

    driver: str
    place: str  # host, port and database; or for SQLite, the file
    query: str
    url: str = field(default="", repr=False)
    secrets: tuple[str, ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        return self.place if self.driver == "sqlite" else f"{self.driver}://{self.place}"

    @property
    def stem(self) -> str:
        if self.driver == "sqlite":
            return Path(self.place).stem
        return PurePosixPath(unquote(self.place.partition("/")[2])).name or self.driver

    def scrubbed(self, message: str) -> str:
        """A driver's message, which may repeat the URL or a part of it."""
        if self.url:
            message = message.replace(self.url, str(self))
        forms = {
            form
            for secret in self.secrets
            for form in (secret, unquote(secret), quote(secret, safe=""))
        }
        for form in sorted(forms, key=len, reverse=True):
            message = message.replace(form, "***")
        return " ".join(message.split()).rstrip(".")


def table_source(data: str, query: str | None) -> Path | Database:
    """What DATA and --query stand for."""
    query = _one_statement(query or "")
    if url := _URL.fullmatch(data.strip()):
        source = _database(_ALIASES.get(url[1].lower(), url[1].lower()), url[2], query)
    elif not os.path.exists(data) and re.search(r"(password|pwd) *=|:[^\\]*@", data, re.IGNORECASE):
        raise InputError("Write the database as a URL, such as postgresql://USER@HOST/DATABASE.")
    elif query or _is_sqlite(data):
        source = Database("sqlite", data, query)
    else:
        return Path(data) if Path(data).name else Path(data).absolute()
    if not query:
        raise InputError(
            f'{source} is a database. Say which rows to read, as in --query "SELECT * FROM ward".'
        )
    return source


def _one_statement(query: str) -> str:
    """Without the semicolons and comments at its end, so that it can stand inside another."""
    tokens = (token for token in _SQL_TOKEN.finditer(query) if not token["idle"])
    return query[: max((token.end() for token in tokens), default=0)].strip()


def _is_sqlite(path: str) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def _database(driver: str, rest: str, query: str) -> Database:
    if driver == "sqlite":
        if not rest.startswith("/"):
            raise InputError("Write sqlite:///relative/ward.db, or sqlite:////absolute/ward.db.")
        place = unquote(rest[1:].partition("?")[0]).removeprefix("file:")
        return Database(driver, place, query, f"sqlite://{rest}")
    login = _LOGIN.fullmatch(rest)
    user, written, rest = login.groups("") if login else ("", "", rest)
    password = unquote(written) or _stored_password()
    credentials = quote(unquote(user), safe="") + f":{quote(password, safe='')}" * bool(password)
    secrets = (written, password, os.environ.get("PGPASSWORD"), *_SECRET_OPTION.findall(rest))
    url = f"{driver}://{credentials}{'@' * bool(credentials)}{rest}"
    place = re.split(r"[?;&\s]", rest)[0]
    # What follows a colon and is no port is a password that has lost its @.
    if re.search(r":(?!\d+(/|,|$))", re.sub(r"\[.*?\]", "", place)) or "@" in place:
        raise InputError(f"Write the database's URL as {driver}://USER@HOST:PORT/DATABASE.")
    return Database(driver, place, query, url, tuple(filter(None, secrets)))


def _stored_password() -> str:
    if path := os.environ.get("DARLS_DB_PASSWORD_FILE"):
        if not os.path.exists(path):
            # The value is not shown: it may be the password itself, put there by mistake.
            raise InputError("DARLS_DB_PASSWORD_FILE names no file. Check the path.")
        return read_text(Path(path)).rstrip("\n")
    return os.environ.get("DARLS_DB_PASSWORD", "")
