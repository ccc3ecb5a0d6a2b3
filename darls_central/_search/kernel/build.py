"""
Compile the search kernel and, on Linux, a site's allocator, unless they are up to date:
`python darls_central/_search/kernel/build.py`.

The build hook runs this file before anything is installed, so it uses the standard library alone.
"""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

_FOLDER = Path(__file__).parent
_SUFFIX = ".dll" if sys.platform == "win32" else ".so"
# Without fused multiply-adds, processors that have them round like those that do not.
_FLAGS = ("-std=c11", "-O3", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden")


def library_path(folder: Path = _FOLDER) -> Path:
    """It is named after its sources, so that a stale build is never loaded."""
    digest = hashlib.sha256(" ".join(_FLAGS).encode())
    for source in sorted(folder.glob("c/*.[ch]")):
        digest.update(source.read_bytes())
    return folder / f"compiled-{digest.hexdigest()[:12]}{_SUFFIX}"


def compilers() -> list[list[str]]:
    """The commands to try. `CC` rules out all others."""
    if chosen := os.environ.get("CC"):
        # A path on Windows has backslashes, which are no escapes.
        return [shlex.split(chosen.replace(os.sep, "/"))]
    found = [[name] for name in ("cc", "gcc", "clang") if shutil.which(name)]
    if find_spec("ziglang"):
        # Zig would otherwise use every instruction of the processor that it runs on.
        found.append([sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline", "-s"])
    return found


def build(folder: Path = _FOLDER) -> Path:
    """Raises RuntimeError, with what the compilers said, if none of them succeeds."""
    library, complaints = library_path(folder), []
    if library.exists():
        return library
    sources = sorted(map(str, folder.glob("c/*.c")))
    # Another process must never load half a file.
    draft = folder / f"draft-{os.getpid()}{_SUFFIX}"
    for compiler in compilers():
        command = [*compiler, *_FLAGS, "-shared", "-fPIC", "-o", str(draft), *sources, "-lm"]
        try:
            subprocess.run(command, check=True, capture_output=True, text=True, errors="replace")
            draft.replace(library)
        except subprocess.CalledProcessError as error:
            complaints.append(f"{shlex.join(compiler)} failed. {error.stderr}")
        except OSError as error:
            complaints.append(str(error))
        else:
            for stale in set(folder.glob(f"compiled-*{_SUFFIX}")) - {library}:
                stale.unlink(missing_ok=True)
            return library
    raise RuntimeError("\n".join(complaints) or "There is no C compiler.")


def build_all() -> list[Path]:
    allocator = _FOLDER.parents[2] / "darls_local/_memory"
    return [build(), *([build(allocator)] if sys.platform == "linux" else [])]


if __name__ == "__main__":
    try:
        build_all()
    except RuntimeError as failure:
        sys.exit(f"The compiled code was not built. {failure}")
