"""A time of follow-up beside a status, which the study takes for two plain variables."""

import re
from typing import Any

from darls_central._agreement.agreed import Agreement
from darls_central._agreement.harmonising.columns import PooledColumn
from darls_central._agreement.remarks import Remarks, as_written, with_fixes
from darls_central._study.file import Study
from darls_common._doubts import Doubt, Fix, study_fix
from darls_common._labels import is_yes_or_no, name_key
from darls_common._v1.schema_pb2 import Column as Described

# The patterns meet a name in lower case, with a space between its words.
_TIME = "time|tm|tiempo|tempo|temps|zeit|tijd|delai|duration|dur|length|len|period"
_UNIT = (
    "days?|weeks?|wks?|months?|mons?|mos?|mths?|years?|yrs?|hours?|tage|monate|jahre|jours|mois"
    "|dias|meses|anos|giorni|mesi|dagen"
)
_FOLLOW_UP = (
    "survival|surv|sur|srv|follow ?up|followed|follow|fol|fup|fu|os|pfs|dfs|rfs|efs|dss|css|dmfs"
    "|dfi|pfi|tte|ttp|at ?risk|observation|observed|obs|exit|last ?(seen|contact)|person"
    "|suivi|survie|seguimiento|supervivencia|[uü]e?berlebens?|nachbeobachtung"
)
_EVENT = (
    "deaths?|dead|died|dth|deceased|mortality|mort|expired|killed|events?|evt|relapsed?|rel"
    "|recurrence|recurred|recur|progression|progressed|failure|failed|fail|endpoint"
    "|tod|verstorben|ereignis|d[eé]c[eè]s|muerte|fallecido|evento|[oó]bito|overleden"
)
_NO_EVENT = "censored|censoring|censor|cens|cnsr|alive|living|survived|zensiert"
_STATUS = "status|stat|outcome|indicator|ind|flag|delta|state|estado|statut"
_FILLER = r"to|till|until|in|of|at|or|and|is|last|total|overall|all|any|cause|free|study|on|\d+"


def _made_of(*words: str) -> re.Pattern[str]:
    return re.compile(rf"(?: ?(?:{'|'.join(words)}))+")


def _holding(*words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(words)})\b")


_LONGEST_NAME = 40  # that is tried as a run of words without spaces
_PURE_TIME = _made_of(_TIME, _UNIT, _FOLLOW_UP, _EVENT, _NO_EVENT, _FILLER, r"^[a-z]|\b[tdmy]\b")
_TIME_WORD = re.compile(rf"{_TIME}|{_UNIT}|{_FOLLOW_UP}|^t ?({_EVENT}|\d*$)")
_SURELY_TIME = re.compile(
    rf".*\b({_TIME}|{_UNIT}) (to|till|until)\b.*|.*\b(survival|follow ?up)\b.*|td|aval|edrel"
)
_PURE_STATUS = _made_of(_STATUS, _EVENT, _NO_EVENT, _FOLLOW_UP, _FILLER, r"vital|^f|\b[de]\b")
_STATUS_WORD = re.compile(rf"{_STATUS}|{_EVENT}|{_NO_EVENT}|{_FOLLOW_UP}")
_SURELY_STATUS = _holding("death|dead|died|deceased|mortality|event|censored|relapse|recurrence")
# Beside `stroke`, `stroke_days` is a follow-up; but beside `smoker`, `smoker_years` is a dose.
_BESIDE_A_STEM = re.compile(r"time|\b(days?|months?|fu|tte|t|to|until)\b| ")
_MEANS_EVENT, _MEANS_NONE = _holding(_EVENT), _holding(_NO_EVENT)
_GENERIC = _made_of(_STATUS, _NO_EVENT, _FILLER, "events?|evt|vital|f")
_MOST_STATUSES = 5


def warn_of_censored_pairs(
    agreement: Agreement, columns: list[PooledColumn], study: Study, remarks: Remarks
) -> None:
    """One of the two may be excluded: the other is no sounder for that."""
    used = {agreed.variable.name for agreed in agreement.variables}
    free = [column for column in columns if not (column.sources or column.part_of)]
    times = [column for column in free if _may_be_time(column)]
    statuses = [column for column in free if _may_be_status(column)]
    fits = {
        (time.name, status.name): (fit, time.name in used, status.name in used)
        for time in times
        for status in statuses
        if time is not status and (fit := _fit(_words(time.name), _words(status.name)))
    }
    taken, by_name = set[str](), {column.name: column for column in columns}
    names = set(map(name_key, by_name))
    for pair in sorted(fits, key=fits.__getitem__, reverse=True):
        if not taken.isdisjoint(pair):
            continue
        taken.update(pair)
        if used.isdisjoint(pair):
            continue
        fix = _declaration(pair[0], by_name[pair[1]], names)
        names.add(name_key(fix.table[1]))
        text = (
            f"`{pair[0]}` looks like a time of follow-up, and `{pair[1]}` like how it ended. Such "
            "times are censored: as plain variables, both give wrong edges and effects wherever "
            "some patients were followed for less long. If they are one survival outcome"
            + " (check which codes are the event)"
            * ("event_values" in fix.settings)
        )
        doubts = [Doubt("undeclared_survival", name, text, fix) for name in pair if name in used]
        remarks.doubt(*doubts, warning=with_fixes(text, fix))


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).strip().lower()


def _may_be_time(column: PooledColumn) -> bool:
    parts, words = column.filled.values(), _words(column.name)
    numbers = all(p.kind == Described.KIND_NUMBER and not p.zero_or_one for p in parts)
    many = len(column.labels) > _MOST_STATUSES or any(part.measured for part in parts)
    named = _names_a_time(words) or _BESIDE_A_STEM.sub("", words) != words.replace(" ", "")
    return named and (column.excluded or (numbers and many))


def _may_be_status(column: PooledColumn) -> bool:
    few = 1 < len(column.labels) <= _MOST_STATUSES
    return column.excluded or (few and not any(part.measured for part in column.filled.values()))


def _names_a_time(words: str) -> bool:
    pure = len(words) <= _LONGEST_NAME and _PURE_TIME.fullmatch(words) and _TIME_WORD.search(words)
    # On its own, `year` is of the calendar, and `day` that of a visit.
    return bool(pure or _SURELY_TIME.fullmatch(words)) and words not in ("year", "month", "day")


def _fit(time: str, status: str) -> int:
    """How well two names go together; 0 if not at all."""
    pure = len(status) <= _LONGEST_NAME and _PURE_STATUS.fullmatch(status)
    named = bool((pure and _STATUS_WORD.search(status)) or _SURELY_STATUS.search(status))
    stem = re.sub(rf"\b({_STATUS}|events?|yn|had|{_NO_EVENT})\b| ", "", status)
    if len(stem) > 1 and stem == _BESIDE_A_STEM.sub("", time):
        return 5
    if not (named and _names_a_time(time)):
        return 0
    shared = len(stem) > 1 and stem in time.replace(" ", "")
    return 1 + 2 * shared + (time[0] == status[0])


def _declaration(time: str, status: PooledColumn, taken: set[str]) -> Fix:
    words, labels = _words(status.name), status.labels
    settings: dict[str, Any] = {"family": "survival", "time": time, "event": status.name}
    events = [label for label in labels if _MEANS_EVENT.search(_words(label))]
    if _MEANS_NONE.search(words) and not events and len(labels) < 3:
        events = labels[:1] or ["0"]
    elif not events and not all(map(is_yes_or_no, labels)):
        events = [label for label in labels[1:] if not _MEANS_NONE.search(_words(label))]
    if events:
        settings["event_values"] = [as_written(events[0])]
    if events[1:]:
        settings["competing_values"] = list(map(as_written, events[1:]))
    generic = len(words) <= _LONGEST_NAME and _GENERIC.fullmatch(words)
    name = "survival" if generic else f"time_to_{words.replace(' ', '_')}"
    while name_key(name) in taken:
        name += "_outcome"
    return study_fix(name, **settings)
