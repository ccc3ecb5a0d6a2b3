"""The flow diagram that STROBE and RECORD ask for: how many rows remain after each rule."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from darls_central._result.records import CohortStep, ResultRecord
from darls_central._result.report.markup import Content, tag
from darls_central._result.report.tables import counted

_ROUNDED = "Sites round the rows that a rule leaves out, and give a handful as none."
_NOISY = "These count the people who have a row left, with noise."


def flow_section(result: ResultRecord) -> Content:
    steps = result.cohort
    if len(steps) < 2 and not result.derived and not result.weights:
        return None
    boxes = [
        tag("li", tag("p", lost, class_="lost") if lost else None, _box(step))
        for step, lost in _with_losses(steps)
    ]
    formulas = (
        [tag("dt", name), tag("dd", tag("code", text))] for name, text in result.derived.items()
    )
    weights = (
        f"Rows are weighted by {result.weights}, and tell as much as "
        f"{counted(round(result.effective_rows or 0), 'row')} of equal weight."
    )
    return [
        tag("ol", boxes, class_="flow"),
        tag("p", _NOISY if result.privacy else _ROUNDED) if _coarse(steps) else None,
        tag("p", weights) if result.weights else None,
        [tag("h3", "Derived variables"), tag("dl", formulas)] if result.derived else None,
    ]


def flow_in_text(steps: Sequence[CohortStep]) -> str:
    width = max(len(_remaining(step)) for step in steps)
    lines = []
    for step, lost in _with_losses(steps):
        lines += [f"{'|':>{width}}    {lost}"] * bool(lost)
        lines.append(f"{_remaining(step):>{width}}  {' '.join(step.step.split())}")
    return "\n".join(["Cohort, over all sites:", *lines, *[_ROUNDED] * _coarse(steps)])


def _box(step: CohortStep) -> Content:
    return tag("p", tag("strong", _remaining(step)), " ", step.step, class_="kept")


def _coarse(steps: Sequence[CohortStep]) -> bool:
    return any(step.approximate for step in steps)


def _remaining(step: CohortStep) -> str:
    return f"{'about ' * step.approximate}{step.rows:,}"


def _with_losses(steps: Sequence[CohortStep]) -> Iterator[tuple[CohortStep, str]]:
    yield steps[0], ""
    for before, step in pairwise(steps):
        lost = before.rows - step.rows
        text = (
            f"{'about ' * (before.approximate or step.approximate)}{lost:,} left out"
            if lost
            else "none left out"
        )
        yield step, text + f", {step.unknown:,} of them for want of a value" * bool(step.unknown)
