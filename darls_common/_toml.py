"""Reading the small files that people edit by hand, and writing lines for them to paste."""

import codecs
import json
import re
import tomllib
import typing
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ValidationError

from darls_common._errors import InputError
from darls_common._labels import did_you_mean, written_label

M = TypeVar("M", bound=BaseModel)
Label = Annotated[str, BeforeValidator(written_label)]

_MAX_BYTES = 16 * 2**20
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# pydantic names Python's types; the reader of the message wrote TOML.
_EXPECTED = {
    "tuple_type": "should be a list in [brackets]",
    "dict_type": "should be a table",
    "model_type": "should be a table",
    "string_type": 'should be text in "quotes"',
    "missing": "is missing",
}


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2], head[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 20:
            return encoding
    return None


def read_text(path: Path) -> str:
    """Read a file as any Windows editor may have saved it. Lines end in a bare newline."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path} is over {_MAX_BYTES >> 20} MiB. Is it the file that you meant?")
    marked = marked_encoding(content)
    for encoding in [marked] if marked else ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is not a text file in a known encoding. Save it as UTF-8.")


def load_toml(path: Path, model: type[M]) -> M:
    return parse_toml(read_text(path), path, model)


def parse_toml(text: str, path: Path, model: type[M]) -> M:
    try:
        return model.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_syntax_hint(text, error)}") from None
    except RecursionError:
        raise InputError(f"{path} is not valid TOML: its brackets nest too deeply.") from None
    except ValidationError as error:
        problems = dict.fromkeys(_explain(problem, model) for problem in error.errors()[:10])
        raise InputError("\n".join(f"{path}: {problem}" for problem in problems)) from None


def _syntax_hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    if line.lstrip().startswith(("```", "~~~")):
        return " That line is a Markdown fence, copied with the text. Remove it, and its partner."
    if odd := next((each for each in line if _is_invisible(each)), None):
        name = unicodedata.name(odd, "control character").lower()
        return f" That line has an invisible {name} (U+{ord(odd):04X}). Type the line again."
    if "\\" in line:
        return " Write a Windows path in 'single quotes', or with forward slashes."
    if re.search("[“”‘’]", line):
        return ' Replace the curly quotes with "straight" ones.'
    if "twice" in str(error) or "overwrite" in str(error):
        return " A key or table may appear only once: join the two."
    return ""


def _is_invisible(character: str) -> bool:
    return character not in " \t" and unicodedata.category(character) in ("Zs", "Zl", "Cf", "Cc")


def _explain(problem: Mapping[str, Any], model: type[BaseModel]) -> str:
    location = problem["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)[1:]
    if problem["type"] == "extra_forbidden":
        name, valid = location[-1], _keys_at(model, location[:-1])
        if name in _keys_at(model, ()):
            return f"`{name}` belongs at the top of the file, above the first [table]."
        hint = did_you_mean(name, valid) or f" The keys here are: {', '.join(valid)}."
        return f"unknown key `{key}`.{hint}"
    if problem["type"] in _EXPECTED:
        return f"`{key}` {_EXPECTED[problem['type']]}."
    message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
    return f"`{key}`: {message}." if key else f"{message}."


def _keys_at(model: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    for part in location:
        # List positions and the keys of a dictionary are no fields, and leave the model as it is.
        if isinstance(part, str) and part in model.model_fields:
            model = next(_models_in(model.model_fields[part].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)


class Placeholder(str):
    """A word such as CODE, for the reader to replace. Unquoted, it cannot be pasted unnoticed."""


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: object) -> str:
    """A string, number, boolean, list or dictionary as one line of TOML."""
    if isinstance(value, Placeholder):
        return str(value)
    if isinstance(value, Mapping):
        pairs = (f"{toml_key(key)} = {toml_value(item)}" for key, item in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
