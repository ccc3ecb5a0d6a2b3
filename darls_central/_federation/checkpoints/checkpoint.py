"""
Keeping a run's sums, so that a run which was broken off can be continued.

The coordinator is deterministic, so given the same sums it asks the same questions again and
arrives where it was.
"""

import hashlib
import itertools
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from darls_central._federation.checkpoints.folder_lock import lock_folder
from darls_central._federation.checkpoints.journal import (
    MAX_HEADER_BYTES,
    Journal,
    Recorded,
    record_size,
)
from darls_central._federation.registry import Registry
from darls_common._errors import DarlsError, InputError, MismatchError, RefusedError
from darls_common._files import write_atomically
from darls_common._net.protocol import PROTOCOL_VERSION
from darls_common._progress import Progress

_FORMAT_VERSION = 1
MAX_BYTES = 256 * 2**20


class Checkpoint:
    """A matching one is continued. `resume` refuses any other, and `fresh` replaces it."""

    def __init__(
        self, folder: Path, fingerprint: str, resume: bool = False, fresh: bool = False
    ) -> None:
        if resume and fresh:
            raise InputError("--resume continues a run, and --fresh starts it again. Give one.")
        # Each study has files of its own, so that no run overwrites another's work.
        self._stem = f"checkpoint-{hashlib.sha256(fingerprint.encode()).hexdigest()[:16]}"
        self._folder = folder
        self._path = folder / f"{self._stem}.bin"
        self._resume, self._fresh = resume, fresh
        self._journal: Journal | None = None
        self._said: set[str] = set()
        self._holds_sums = False
        self._fitting = False

    @contextmanager
    def claim(self, progress: Progress) -> Iterator[None]:
        """Keep other runs out of the folder. Fails at once if it cannot be used."""
        self._progress = progress
        with lock_folder(self._folder):
            self._survey()
            try:
                yield
            except (InputError, RefusedError):
                # A study that fails while its schema is agreed must change, or else a policy must,
                # and its journal would then be litter.
                if self._journal and not self._fitting:
                    self.discard()
                raise
            finally:
                if self._journal and not self._holds_sums:
                    self.discard()
                elif self._journal:
                    self._close()
                    progress.note(
                        f"The work so far is kept in {self._path}. The same command continues "
                        "it, with or without --resume."
                    )

    def begin(self, registry: Registry, masked: bool) -> None:
        header = {
            "format_version": _FORMAT_VERSION,
            "protocol_version": PROTOCOL_VERSION,
            "masked": masked,
            "sites": [fingerprint.hex() for fingerprint in registry.fingerprints],
            "dates": [dates.hex() for dates in registry.dates],
        }
        with self._disk_errors():
            problems = {path: _mismatch(path, header, registry) for path in self._own_files()}
            matching = next((path for path in problems if not problems[path]), None)
            self._path = matching or self._path_beside(problems)
            if matching and not self._fresh:
                self._holds_sums = self._fitting = True
                self._progress.note(f"Resuming from {self._path}; --fresh would start again.")
            else:
                write_atomically(self._path, json.dumps(header) + "\n")
            self._journal = Journal(self._path)

    def replay(self, method: str, payload: bytes) -> Recorded | None:
        if self._journal is None:
            return None
        with self._disk_errors():
            found = self._journal.find(method, payload)
        if found is None and self._journal.unused:
            self._say_once(
                "This run asks other questions than the checkpoint's did. The sums that still "
                "apply are used, and the rest are asked again."
            )
        return found

    def record(self, method: str, payload: bytes, answer: Recorded) -> None:
        if self._journal is None:
            return
        if self._journal.size + record_size(len(answer.total)) > MAX_BYTES:
            self._say_once(
                f"The checkpoint has reached its limit of {MAX_BYTES >> 20} MiB. If this run is "
                "broken off, the later sums will be asked again."
            )
            return
        with self._disk_errors():
            self._journal.append(method, payload, answer)
        self._holds_sums = True
        self._fitting |= method != "Tally"

    def discard(self) -> None:
        self._close()
        with suppress(OSError):
            self._path.unlink()

    def _own_files(self) -> list[Path]:
        return sorted(self._folder.glob(f"{self._stem}*.bin"))

    def _survey(self) -> None:
        if self._own_files():
            return
        other = min(self._folder.glob("checkpoint-*.bin"), default=None)
        if other and self._resume:
            raise MismatchError(
                f"The checkpoint {other} is from another study, or from other settings. "
                "Repeat the command that made it, or leave out --resume to start afresh."
            )
        if other:
            self._progress.note(f"{other} is another study's checkpoint, and is left alone.")
        elif self._resume:
            self._progress.note(f"There is no checkpoint in {self._folder}; starting afresh.")

    def _path_beside(self, problems: dict[Path, str | None]) -> Path:
        """A name for a new journal. Those that do not match may, once a site is restored."""
        for path, problem in problems.items():
            cause = f"Cannot resume from the checkpoint {path}: {problem}."
            if self._resume:
                raise MismatchError(f"{cause} Leave out --resume to start afresh.")
            self._progress.note(f"{cause} It is left alone, and this run starts afresh.")
        numbered = (self._folder / f"{self._stem}-{number}.bin" for number in itertools.count(2))
        return next(p for p in itertools.chain([self._path], numbered) if p not in problems)

    def _say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._progress.note(text)

    @contextmanager
    def _disk_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DarlsError(
                f"Cannot use the checkpoint {self._path}: {error.strerror}. Mend that, and "
                "continue with --resume."
            ) from None

    def _close(self) -> None:
        if self._journal:
            with suppress(OSError):
                self._journal.close()
            self._journal = None


def _mismatch(path: Path, header: dict[str, Any], registry: Registry) -> str | None:
    """Why the journal is not that of a run with this header, if it is not."""
    try:
        with path.open("rb") as file:
            stored = json.loads(line := file.readline(MAX_HEADER_BYTES))
        usable = all(stored[key] == header[key] for key in header if key.endswith("version"))
        sites, masked = list(stored["sites"]), stored["masked"]
    except (ValueError, KeyError, TypeError):
        usable = False
    if not usable or not line.endswith(b"\n"):
        return "it is damaged, or from another release of DARLS"
    named = zip(registry.names, header["sites"], strict=True)
    if changed := [name for name, site in named if site not in sites]:
        return f"it was made with different data (or another key) at {', '.join(changed)}"
    if sites != header["sites"]:
        return "it was made with other sites, or with these in another order"
    # A site of an earlier release tells nothing of its dates, and no run could use them.
    dates = zip(registry.names, stored.get("dates", ()), header["dates"], strict=False)
    if changed := [name for name, then, now in dates if then and now and then != now]:
        return f"it was made with different data at {', '.join(changed)}, in the dates"
    if masked != header["masked"]:
        return f"it was made with secure aggregation {'on' if masked else 'off'}"
    return None
