"""Finishing a draft in the light of its summary, in ways that leave the rows as they are."""

from darls_central._agreement.agreed import AgreedVariable
from darls_central._agreement.harmonising.summaries import Summary
from darls_central._agreement.harmonising.variable_types import (
    Draft,
    categorical_family,
    may_be_ordinal,
)
from darls_common._variables import Variable

# Of a count. Parents raise its variance above its mean; far beyond that, Poisson is a poor model.
_VARIANCE_OVER_MEAN = (0.5, 4.0)
# With a larger mean, a 0 is more likely a code for "missing" than a count.
_MAX_COUNT_MEAN = 15.0


def drop_empty_levels(draft: Draft, summary: Summary) -> bool:
    """Whether there were any."""
    if all(summary.level_counts):
        return False
    pairs = zip(draft.variable.levels, summary.level_counts, strict=True)
    draft.variable.levels[:] = [level for level, count in pairs if count]
    return True


def agreed_variable(draft: Draft, summary: Summary, intervened: bool) -> AgreedVariable:
    variable, declared = draft.variable, draft.column.declared
    drop_empty_levels(draft, summary)
    if declared.family:
        variable.family = declared.family
    elif variable.levels:
        variable.family = categorical_family(len(variable.levels))
    elif draft.may_be_count and summary.mean <= _MAX_COUNT_MEAN:
        low, high = _VARIANCE_OVER_MEAN
        if low * summary.mean <= summary.spread**2 <= high * summary.mean:
            variable.family = "poisson"
    return AgreedVariable(
        Variable(variable.name, variable.family, tuple(variable.levels)),
        inferred=declared.family is None,
        transform=declared.transform,
        intervened=intervened,
        level_counts=tuple(filter(None, summary.level_counts)),
        mean=summary.mean,
        spread=summary.spread,
        gaps=summary.gaps,
        may_be_ordinal=may_be_ordinal(draft),
        may_be_count=draft.may_be_count,
        whole=not (variable.levels or declared.transform)
        and all(part.whole for part in draft.column.filled.values()),
    )
