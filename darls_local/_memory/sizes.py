"""Amounts of memory: as a steward writes them, and as the machine has them."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from darls_common._errors import InputError

_SIZE = re.compile(r"(\d{1,15}(?:\.\d+)?) ?([kmgt])(i?)b?", re.IGNORECASE)
# Where each version of control groups is mounted, and its file for the limit.
_GROUP_LIMITS = {
    "": ("/sys/fs/cgroup", "memory.max"),
    "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
}


def parse_size(text: str) -> int:
    if not (found := _SIZE.fullmatch(text.strip())):
        raise InputError(f"--memory takes a size such as 600MB or 8GiB, not `{text}`.")
    return int(
        float(found[1]) * (1024 if found[3] else 1000) ** ("kmgt".index(found[2].lower()) + 1)
    )


def in_words(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def machine_memory() -> int:
    """The least of the machine's memory and the limits on this process, service or container."""
    caps = [sys.maxsize, *_group_limits()]
    if sys.platform != "win32":
        import resource

        caps += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
        caps.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(cap for cap in caps if cap > 0)


def _group_limits() -> list[int]:
    own, limits = {}, []
    with suppress(OSError, ValueError):
        lines = Path("/proc/self/cgroup").read_text().splitlines()
        own = dict(line.split(":", 2)[1:] for line in lines)
    for controller, (mount, name) in _GROUP_LIMITS.items():
        group = Path(own.get(controller, "/").lstrip("/"))
        for each in (group, *group.parents):
            with suppress(OSError, ValueError):
                limits.append(int(Path(mount, each, name).read_bytes()))
    return limits


def is_in_memory(folder: Path) -> bool:
    """Whether the folder's file system is itself held in memory, as /tmp often is."""
    with suppress(OSError):
        mounts = [line.split()[1:3] for line in Path("/proc/self/mounts").read_text().splitlines()]
        above = [mount for mount in mounts if folder.resolve().is_relative_to(mount[0])]
        return max(above[::-1], key=lambda mount: len(mount[0]))[1] in ("tmpfs", "ramfs")
    return False
