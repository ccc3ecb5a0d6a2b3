"""A learned graph, with the ways to keep it and to take it elsewhere."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pydantic import ValidationError

from darls_central._result import exports, report
from darls_central._result.listing import listing
from darls_central._result.records import FORMAT_VERSION, ResultRecord
from darls_central._result.saving import save_attachments
from darls_common._errors import InputError
from darls_common._files import write_together
from darls_common._toml import read_text

if TYPE_CHECKING:
    import networkx
    import pandas

_FILES = ("edges.csv", "graph.svg", "report.html", "result.json")


class Result(ResultRecord):
    """The fields are those of result.json."""

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a result.json, or the folder that holds it."""
        file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
        try:
            content = json.loads(read_text(file))
            if content["format_version"] > FORMAT_VERSION:
                raise InputError(f"{file} was written by a newer DARLS. Upgrade to read it.")
            return cls.model_validate(content)
        except ValidationError as error:
            problem = error.errors()[0]
            where, what = ".".join(map(str, problem["loc"])), problem["msg"]
            cause = f"{where}: {what}" if where else what.removeprefix("Value error, ")
        except (ValueError, KeyError, TypeError):
            cause = "it is not JSON with a format_version"
        raise InputError(f"{file} is no DARLS result ({cause}). Give the result.json of a run.")

    def save(self, folder: str | os.PathLike[str]) -> None:
        """
        Write result.json, edges.csv, report.html and graph.svg: all of them, or none. Each
        question's tables and figures then go into a folder of its own.
        """
        check_writable(Path(folder))
        contents = (
            exports.edges_csv(self),
            report.render_svg(self),
            report.render_report(self),
            self.model_dump_json(indent=1) + "\n",
        )
        paths = [Path(folder) / name for name in _FILES]
        write_together(dict(zip(paths, contents, strict=True)))
        save_attachments(self.effects, Path(folder))

    def export(self, format: str, *, cpdag: bool = False, pag: bool = False) -> str:
        """The graph in one of the formats of `darls-central export`."""
        return exports.export(self, format, cpdag, pag=pag)

    def to_networkx(self) -> "networkx.DiGraph":
        """The DAG, isolated variables included. Each edge's `direction` says what fixes it."""
        import networkx

        graph = networkx.DiGraph()
        for variable in self.variables:
            graph.add_node(variable.name, family=variable.family)
        for edge in self.edges:
            fields = edge.model_dump(exclude={"source", "target"}, exclude_none=True)
            graph.add_edge(edge.source, edge.target, **fields)
        return graph

    def to_pandas(self) -> "pandas.DataFrame":
        """The edges, one a row."""
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas: run `pip install pandas`.") from None
        columns = ["source", "target", "weight", "direction", "confidence"]
        return pandas.DataFrame([edge.model_dump() for edge in self.edges], columns=columns)

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return f"<Result: {len(self.edges)} edges among {len(self.variables)} variables{state}>"

    def __str__(self) -> str:
        return listing(self)

    def _repr_svg_(self) -> str:
        return report.render_svg(self)


def check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose one that you can write to."
        ) from None
    for name in _FILES:
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: it is a folder. Move it away.")
