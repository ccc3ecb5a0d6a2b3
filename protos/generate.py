"""Regenerate the stubs in darls_common/_v1; with --check, fail if they are stale."""

import re
import sys
import tempfile
import tomllib
from pathlib import Path

from grpc_tools import protoc

PROTOS = Path(__file__).resolve().parent
STUBS = PROTOS.parent / "darls_common" / "_v1"


def for_oldest_runtimes(stub: str) -> str:
    """
    A stub refuses any runtime older than its generator. Yet for these protos the generator of
    protobuf 5.29 writes the same code, so the stubs ask only for the floors in pyproject.toml.
    `make test-oldest` runs them there.
    """
    project = tomllib.loads((PROTOS.parent / "pyproject.toml").read_text())["project"]
    floors = dict(requirement.split(">=") for requirement in project["dependencies"])
    parts = "".join(f"    {part},\n" for part in floors["protobuf"].split("."))
    stub = re.sub(r"(?<=Domain\.PUBLIC,\n)( +\d+,\n){3}", parts, stub)
    return re.sub(r"(?<=GRPC_GENERATED_VERSION = ')[\d.]+", floors["grpcio"], stub)


def generate() -> dict[str, str]:
    sources = sorted(str(path) for path in PROTOS.rglob("*.proto"))
    with tempfile.TemporaryDirectory() as folder:
        outputs = [f"--{kind}_out={folder}" for kind in ("python", "pyi", "grpc_python")]
        if protoc.main(["protoc", f"-I{PROTOS}", *outputs, *sources]):
            sys.exit("protoc failed")
        return {
            path.name: for_oldest_runtimes(
                path.read_text().replace("from darls.v1 ", "from darls_common._v1 ")
            )
            for path in Path(folder).rglob("*.py*")
            if not path.name.endswith("_grpc.py") or "Servicer" in path.read_text()
        }


def main() -> None:
    fresh = generate()
    current = {path.name: path.read_text() for path in STUBS.glob("*_pb2*")}
    stale = sorted(name for name in fresh | current if fresh.get(name) != current.get(name))
    if stale and "--check" in sys.argv:
        sys.exit(f"Stale stubs: {', '.join(stale)}. Run `make protos`.")
    for name in stale:
        if name in fresh:
            (STUBS / name).write_text(fresh[name])
        else:
            (STUBS / name).unlink()


if __name__ == "__main__":
    main()
