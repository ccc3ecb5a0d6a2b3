"""An audit log, summed up for a person."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, ValidationError

from darls_common._errors import InputError
from darls_common._net.protocol import SUMS
from darls_common._terminal import aligned, printable
from darls_local._guard.audit.log import FORMAT_VERSION


class _Decision(BaseModel):
    time: AwareDatetime
    steward: str | None
    until: AwareDatetime | None


class _Line(BaseModel):
    format_version: int
    time: AwareDatetime
    caller: str
    caller_key: str | None
    rpc: str
    reply_bytes: int
    variables: list[str]
    schema_pin: str | None
    masked: bool
    outcome: str
    rule: str | None
    # The first release wrote none of the rest.
    kinds: list[str] = []
    study: str | None = None
    title: str | None = None
    decision: _Decision | None = None


@dataclass
class _Account:
    """What one caller asked and got, for one study or outside any."""

    title: str = ""
    events: list[str] = field(default_factory=list)
    kinds: Counter[str] = field(default_factory=Counter)  # of sum, within the request Sums
    first: str = ""
    last: str = ""
    answered: Counter[str] = field(default_factory=Counter)
    reply_bytes: Counter[str] = field(default_factory=Counter)
    unanswered: Counter[str] = field(default_factory=Counter)
    masked: int = 0
    variables: set[str] = field(default_factory=set)
    schemas: set[str] = field(default_factory=set)

    def add(self, line: _Line) -> None:
        self.title = line.title or self.title
        if decision := line.decision:
            by = f" by {decision.steward}" if decision.steward else ""
            until = f", until {_minute(decision.until)}" if decision.until else ""
            self.events.append(f"{line.outcome.title()} {_minute(decision.time)} UTC{by}{until}")
            return
        time = _minute(line.time)
        self.first, self.last = min(self.first or time, time), max(self.last, time)
        if line.outcome == "submitted":
            self.events.append(f"Submitted {time} UTC")
        elif line.outcome != "answered":
            self.unanswered[f"refused by `{line.rule}`" if line.rule else line.outcome] += 1
            return
        self.answered[line.rpc] += 1
        self.reply_bytes[line.rpc] += line.reply_bytes
        self.kinds.update(line.kinds if line.rpc == "Sums" else ())
        self.masked += line.masked
        self.variables.update(line.variables)
        if line.schema_pin and line.rpc in SUMS and line.rpc != "Tally":
            self.schemas.add(line.schema_pin)

    def paragraphs(self) -> Iterator[str]:
        yield from self.events
        if requests := self.answered.total() + self.unanswered.total():
            yield f"Requests: {requests:,}, from {self.first} to {self.last} UTC"
        if self.answered:
            rows = [(k, f"{n:,}", f"{self.reply_bytes[k]:,}") for k, n in self.answered.items()]
            yield aligned([("Request", "Answered", "Bytes sent"), *rows])
        if sums := sum(self.answered[rpc] for rpc in SUMS):
            yield f"Sums: {self.masked:,} masked, {sums - self.masked:,} not masked"
        if self.kinds:
            yield f"Within Sums: {', '.join(f'{k} {n:,}' for k, n in sorted(self.kinds.items()))}"
        if self.variables:
            yield f"Variables: {', '.join(sorted(self.variables))}"
        if self.schemas:
            yield f"Schemas fitted: {', '.join(sorted(self.schemas))}"
        if len(self.schemas) > 1:
            yield "Schemas can differ by single rows, unless one approval or a pin binds them."
        for reason, count in self.unanswered.items():
            yield f"Not answered, {reason}: {count:,}"


def summarise(path: Path, since: datetime | None = None) -> str:
    accounts: defaultdict[tuple[str, str | None, str | None], _Account] = defaultdict(_Account)
    unreadable, readable = [], False
    for number, text in enumerate(_lines(path), 1):
        try:
            line = _Line.model_validate_json(text)
        except ValidationError:
            line = None
        if line and line.format_version == FORMAT_VERSION:
            readable = True
            if since is None or line.time >= since:
                accounts[line.caller, line.caller_key, line.study].add(line)
        elif text.strip():
            unreadable.append(number)
    if unreadable and not readable:
        raise InputError(
            f"{path} is not an audit log of this release. Give the file that "
            "`darls-local serve --audit-log` wrote."
        )
    parts = []
    # Greetings belong to no study, and nor do the requests of an earlier release.
    for (name, key, study), account in sorted(accounts.items(), key=lambda item: not item[0][2]):
        caller = f"Caller {name} ({f'key {key}' if key else 'no certificate'})"
        heading = (
            f"Study {study}: {account.title or '(no title)'}" if study else "Outside any study"
        )
        body = "\n".join([heading, caller, *account.paragraphs()])
        parts.append(body.replace("\n", "\n  "))
    if unreadable:
        parts.append(f"Unreadable lines: {len(unreadable):,}, the first being line {unreadable[0]}")
    nothing = f"No requests since {_minute(since)} UTC." if since else "No requests yet."
    return printable("\n\n".join(parts)) or nothing


def _minute(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M}"


def _lines(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            yield from file
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
