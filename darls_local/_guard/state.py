"""The folder that --state names: what a site has released, kept across restarts."""

import io
import logging
import os
import sys
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darls_common._errors import DarlsError, InputError
from darls_common._files import make_private_folder, stamp, write_atomically

_log = logging.getLogger(__name__)

FORMAT_VERSION = 1

Arrays = dict[str, NDArray[Any]]


class State:
    """Each record is a NumPy archive. Without a folder, nothing outlasts the process."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder
        self._seen: dict[str, tuple[int, ...] | None] = {}
        if folder is not None:
            make_private_folder(folder, "the site's state", "--state")

    def lock(self) -> None:
        """Until the process ends. Two daemons would each forget what the other has answered."""
        if self.folder is None or sys.platform == "win32":
            return
        import fcntl

        try:
            fcntl.flock(os.open(self.folder, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another daemon is using {self.folder}. Stop it, or give this one its own --state."
            ) from None

    def names(self, prefix: str) -> list[str]:
        paths = self.folder.glob(f"{prefix}*.npz") if self.folder else ()
        return sorted(path.stem for path in paths)

    def changed(self, name: str) -> bool:
        """Since the record was last loaded."""
        return bool(self.folder and stamp(self.folder / f"{name}.npz") != self._seen.get(name))

    def load(self, name: str, prefix: str = "") -> Arrays:
        """The record's arrays whose names begin so; none if it was never saved."""
        if self.folder is None:
            return {}
        path = self.folder / f"{name}.npz"
        self._seen[name] = stamp(path)
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                if archive["format_version"] != FORMAT_VERSION:
                    raise InputError(f"{path} is from a later release. Upgrade DARLS.")
                keys = set(archive.files) - {"format_version"}
                return {key: archive[key] for key in keys if key.startswith(prefix)}
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError(
                f"{path} is damaged or cannot be read, so the site cannot tell what it has "
                "released. Restore it. To delete it would give up the protection against answers "
                "that differ from earlier ones by a patient or a site."
            ) from None

    def save(self, name: str, arrays: Mapping[str, NDArray[Any]]) -> None:
        """It is on disk before the answer that it records can leave."""
        if self.folder is None:
            return
        content = io.BytesIO()
        named: dict[str, Any] = {"format_version": FORMAT_VERSION, **arrays}
        np.savez_compressed(content, **named)
        try:
            write_atomically(self.folder / f"{name}.npz", content.getvalue())
        except InputError as error:
            _log.error("%s", error)
            raise DarlsError(
                "the site cannot record what it releases, so it releases nothing. Its "
                "administrator finds the cause in the daemon's log."
            ) from None
