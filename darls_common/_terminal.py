"""What both commands share: safe printing, aligned tables, and errors without a traceback."""

import io
import sys
import unicodedata
from collections.abc import Callable, Sequence

from darls_common._errors import DarlsError

OUT_OF_MEMORY = (
    "This run needs more memory than the process may use. The need grows with the square of the "
    "coded columns: one for each number, and one for each level but the first of a category. "
    "Choose fewer variables with `include`, join levels with `merge`, or give it more memory."
)


def printable(text: str) -> str:
    """Spell out control characters, so that a name from a file cannot drive the terminal."""
    return "".join(
        ascii(character)[1:-1]
        if character != "\n" and unicodedata.category(character) in ("Cc", "Cf", "Cs")
        else character
        for character in text
    )


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Lay rows of equal length out as left-aligned columns."""
    cells = [[printable(cell).replace("\n", "\\n") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def run_command(app: Callable[[], object]) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except DarlsError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(error.exit_code)
    except MemoryError:
        print(f"error: {OUT_OF_MEMORY}", file=sys.stderr)
        sys.exit(DarlsError.exit_code)
