"""
The folder that --approvals names. For each study the daemon writes one file and the steward's
commands another, so neither needs a lock against the other.
"""

import getpass
import os
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import AwareDatetime, BaseModel, ConfigDict, ValidationError

from darls_common._errors import InputError
from darls_common._files import write_atomically
from darls_common._labels import did_you_mean

State = Literal["waiting", "approved", "declined", "withdrawn", "expired"]

ID_BYTES = 5
_ID = re.compile(f"[0-9a-f]{{{2 * ID_BYTES}}}")


class _Stored(BaseModel):
    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    format_version: Literal[1] = 1


_S = TypeVar("_S", bound=_Stored)


class Submission(_Stored):
    """It holds names, common labels and counts, and no cell."""

    id: str
    title: str
    coordinator: str
    coordinator_key: str | None
    submitted: AwareDatetime
    explanation: list[tuple[str, str]]  # what the steward reads: headings and their text
    proposal: bytes  # what the site enforces
    # What the site's release knew then, and so all that the approval covers.
    features: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()
    words: list[str] | None = None
    effects: list[str] = []  # that the study has asked about so far
    uses: list[str] = []  # the rows and people that its sums have rested on
    schemas: list[bytes] = []  # those that release 0.2.0 summed over
    logged: int = 0  # how many of its events the audit log has


class Event(BaseModel):
    state: State
    time: AwareDatetime
    steward: str | None = None
    until: AwareDatetime | None = None  # of an approval


class _Decisions(_Stored):
    decisions: list[Event] = []


class StudyFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def ids(self) -> list[str]:
        try:
            names = os.listdir(self.path)
        except OSError as error:
            raise InputError(
                f"Cannot read {self.path}: {error.strerror}. Give --approvals the folder that "
                "`darls-local serve` was given."
            ) from None
        return sorted(filter(_ID.fullmatch, (name.removesuffix(".study.json") for name in names)))

    def find(self, study: str) -> Submission:
        """The study that a steward has typed the ID of."""
        ids = self.ids()
        if (key := study.strip().lower()) in ids and (found := self.submission(key)):
            return found
        hint = did_you_mean(key, ids) or " `darls-local studies` lists them."
        raise InputError(f"{self.path} holds no study `{study}`.{hint}")

    def submission(self, study: str) -> Submission | None:
        return _load(self.path / f"{study}.study.json", Submission)

    def save(self, submission: Submission) -> None:
        text = submission.model_dump_json(indent=1)
        write_atomically(self.path / f"{submission.id}.study.json", text)

    def events(self, study: str) -> list[Event]:
        """The decisions and expiries so far. The list only ever grows at its end."""
        return list(_with_expiries(self._decisions(study).decisions))

    def standing(self, submission: Submission) -> Event:
        events = self.events(submission.id)
        if events and not (
            events[-1].state == "expired" and submission.submitted > events[-1].time
        ):
            return events[-1]
        return Event(state="waiting", time=submission.submitted)

    def approve(self, study: str, days: float) -> Event:
        return self._decide(study, "approved", timedelta(days=days))

    def decline(self, study: str) -> Event:
        events = self.events(study)
        approved = events and events[-1].state in ("approved", "withdrawn")
        return self._decide(study, "withdrawn" if approved else "declined")

    def decisions_path(self, study: str) -> Path:
        return self.path / f"{study}.decisions.json"

    def _decisions(self, study: str) -> _Decisions:
        return _load(self.decisions_path(study), _Decisions) or _Decisions()

    def _decide(self, study: str, state: State, life: timedelta | None = None) -> Event:
        now, record = datetime.now(UTC), self._decisions(study)
        until = None if life is None else now + life
        record.decisions.append(Event(state=state, time=now, steward=_user(), until=until))
        write_atomically(self.decisions_path(study), record.model_dump_json(indent=1))
        return record.decisions[-1]


def _with_expiries(decisions: list[Event]) -> Iterator[Event]:
    ends = [*(later.time for later in decisions[1:]), datetime.now(UTC)]
    for decision, end in zip(decisions, ends, strict=False):
        yield decision
        if decision.until and decision.until <= end:
            yield Event(state="expired", time=decision.until)


def _user() -> str | None:
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return None


def _load(path: Path, model: type[_S]) -> _S | None:
    try:
        return model.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. The daemon and its steward must both be able "
            "to read this folder's files."
        ) from None
    except ValidationError:
        raise InputError(
            f"{path} is damaged, or from a later release. Restore it; or delete both files of "
            "that study, and have it submitted again."
        ) from None
