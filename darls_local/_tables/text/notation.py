"""What commas and points mean in each column: decimals, thousands, or a list of answers."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from darls_common._errors import InputError
from darls_common._labels import tidy
from darls_common._v1.schema_pb2 import Reading
from darls_local._tables.cleaning.raw_columns import Cells
from darls_local._tables.config import SiteConfig, config_advice
from darls_local._tables.text.numerals import is_number, read_number
from darls_local._tables.text.unit_names import split_unit

SAMPLE_ROWS = 300
_ANSWERS = re.compile(r"(0|[1-9]\d?)(, ?(0|[1-9]\d?))*", re.ASCII)


def settle_notation(
    columns: Sequence[Cells], samples: Sequence[Sequence[str]], separator: str, config: SiteConfig
) -> None:
    """
    Set each column's decimal mark from a sample of its cells. 1,234 can be read both ways, so it
    follows the rest of its column, or else of the file; failing that, the site must say.
    """
    pairs = []
    for cells, sample in zip(columns, samples, strict=True):
        read_as = config.for_column(cells.name).read_as
        if not (read_as or config.decimal == ",") and "," in "".join(sample):
            cells.lists_answers = _lists_answers(sample)
        if not cells.lists_answers and read_as != "labels":
            cells.decimal = config.decimal or "."
            pairs.append((cells, sample))
    if config.decimal or (separator != ";" and not any("," in "".join(s) for _, s in pairs)):
        return
    votes = [_votes(sample) for _, sample in pairs]
    in_file = [mark for mark in ".," if any(vote[mark] for vote in votes)]
    for (cells, sample), vote in zip(pairs, votes, strict=True):
        if not vote:
            cells.decimal = _mark_before_units(sample, separator, in_file)
        # Among decimal points, a quoted "1,2" is a list of codes.
        elif vote[","] > vote["."] and not (separator == "," and "." in in_file):
            cells.decimal = ","
            alone = separator == "," and sum(bool(other[","]) for other in votes) == 1
            if alone or (separator != ";" and _may_list_answers(sample)):
                cells.decide(
                    "has cells such as 1,2, which count as decimals.",
                    'read_as = "labels"',
                    Reading.READING_DECIMAL_COMMAS,
                )
        elif vote["."] or vote[","]:
            cells.decimal = "," if in_file == [","] else "."
        elif len(in_file) == 1:
            cells.decimal = in_file[0]
        elif vote["either,"] or separator == ";":
            advice = config_advice('decimal = ","')
            raise InputError(
                f"in column `{cells.name}`, a comma or point before three digits may mark decimals "
                f'or thousands. {advice} for decimal commas, or `decimal = "."` for points.'
            )


def _mark_before_units(sample: Sequence[str], separator: str, in_file: list[str]) -> str:
    """Such cells may yet be labels, so they settle nothing for other columns and raise no doubt."""
    parts = [part for cell in set(sample) if (part := split_unit(tidy(cell)))]
    vote = _votes(numeral for numeral, _ in parts)
    if vote[","] != vote["."]:
        return "," if vote[","] > vote["."] else "."
    return "," if in_file == [","] or (vote and separator == ";" and not in_file) else "."


def _lists_answers(sample: Sequence[str]) -> bool:
    """Lists draw on a few codes from 1 up, and repeat none. Decimals soon show 4,4 or 0,9."""
    cells = {cell.strip() for cell in sample}
    if any(is_number(cell) and not _ANSWERS.fullmatch(cell) and "," in cell for cell in cells):
        return False
    answers = [list(map(int, cell.split(","))) for cell in cells if _ANSWERS.fullmatch(cell)]
    several = [codes for codes in answers if len(codes) > 1]
    if any(len(codes) > 2 for codes in several):
        return len(several) > 2 or len(several) > len(answers) / 5
    if not several or any(first == second or not first * second for first, second in several):
        return False
    seconds = {second for _, second in several}
    used = {code for codes in answers for code in codes if 0 < code < 77}
    # Halves and quarters are doses or ratings.
    return not seconds <= {5, 25, 75} and len(used) >= 0.75 * max(used, default=math.inf)


def _may_list_answers(sample: Sequence[str]) -> bool:
    pairs = [cell.strip() for cell in sample if "," in cell]
    return all(_ANSWERS.fullmatch(pair) and len({*pair.split(","), "0"}) > 2 for pair in set(pairs))


def _votes(cells: Iterable[str]) -> Counter[str]:
    votes: Counter[str] = Counter()
    for cell in {cell.strip() for cell in cells if "," in cell or "." in cell}:
        fits = [mark for mark in ".," if not math.isnan(read_number(cell, mark))]
        if len(fits) == 2:
            votes["either," if "," in cell else "either."] += 1
        elif fits:
            votes[fits[0]] += 1
        if max(votes["."], votes[","]) > 20:
            break
    return votes
