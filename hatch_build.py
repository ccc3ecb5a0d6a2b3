"""Compiles the search kernel and a site's allocator into every install, where that is possible."""

import os
import platform
import runpy
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# Zig has wheels for these. Asking for it elsewhere would fail the install.
_ZIG_SYSTEMS = {"Linux", "Darwin", "Windows"}
_ZIG_MACHINES = {"x86_64", "amd64", "aarch64", "arm64"}


def _zig_is_at_hand() -> bool:
    if os.environ.get("PIP_NO_INDEX") or os.environ.get("UV_OFFLINE"):
        folders = os.environ.get("PIP_FIND_LINKS", "").split()
        return any(any(Path(folder).glob("ziglang-*.whl")) for folder in folders)
    return platform.system() in _ZIG_SYSTEMS and platform.machine().lower() in _ZIG_MACHINES


def platform_tag(system: str, machine: str) -> str:
    """As pip accepts it. `system` is the platform of the Python that builds."""
    if system.startswith("macosx-"):
        _, version, built_for = system.split("-", 2)
        major, minor = map(int, f"{version}.0".split(".")[:2])
        # The kernel is compiled for one processor, even by a universal Python.
        machine = built_for if built_for in ("arm64", "x86_64") else machine
        # From macOS 11 on, which is the first on arm64, pip knows only the minor version 0.
        if major >= 11 or machine == "arm64":
            major, minor = max(major, 11), 0
        return f"macosx_{major}_{minor}_{machine}"
    return system.replace("-", "_").replace(".", "_")


class KernelHook(BuildHookInterface):
    def _script(self) -> dict[str, Any]:
        return runpy.run_path(str(Path(self.root, "darls_central/_search/kernel/build.py")))

    def dependencies(self) -> list[str]:
        """Without a compiler, the build borrows one as a package. Nothing of it is installed."""
        return ["ziglang"] if not self._script()["compilers"]() and _zig_is_at_hand() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        try:
            libraries = self._script()["build_all"]()
        except RuntimeError as failure:
            self.app.display_warning(
                f"DARLS will search without its compiled kernel, and has no --memory. {failure}"
            )
            return
        if version != "editable":
            for library in libraries:
                build_data["artifacts"].append(f"/{library.relative_to(self.root).as_posix()}")
            # The libraries do not link to Python, so one wheel serves every version.
            system = platform_tag(sysconfig.get_platform(), platform.machine())
            build_data.update(pure_python=False, tag=f"py3-none-{system}")
