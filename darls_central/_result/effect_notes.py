"""What an effect's own figures warn of, in words."""

from collections.abc import Iterable, Iterator, Sequence

from darls_central._result.effect_records import Effect, EffectEstimate, Population
from darls_central._result.effect_tables import ESTIMATORS, figure, outcome_in_words, unit_of
from darls_central._result.survival_words import notes_on_time

LEVEL = 0.05  # of the tests that lead to a warning
# Every effect is tested for it, and a warning on one in twenty would soon be ignored.
_DISAGREEMENT = 0.01
IMBALANCE = 0.1  # as a standardised difference
POOR_OVERLAP = 0.1  # as a share of the population
POPULATIONS: dict[Population, str] = {
    "all": "all patients",
    "treated": "the treated",
    "overlap": "the patients with overlap",
}


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names) or "nothing"


def p_in_words(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def main_estimates(effect: Effect) -> list[EffectEstimate]:
    """Those of the first adjustment, outside subgroups."""
    first = [(each.adjustment, each.why) for each in effect.estimates[:1]]
    return [e for e in effect.estimates if (e.adjustment, e.why) in first and e.subgroup is None]


def estimand_in_words(effect: Effect, estimates: Sequence[EffectEstimate]) -> str:
    first, several = estimates[0], len({each.level for each in estimates}) > 1
    outcome = (
        f"risk of each level of {effect.on}"
        if several
        else outcome_in_words(effect.on, first, estimates)
    )
    return (
        f"The {outcome} among {POPULATIONS[first.population]}, by the "
        f"{ESTIMATORS[first.estimator].lower()} estimator."
    )


def heterogeneity_in_words(effect: Effect) -> str:
    """Of the first estimate; empty if there is only one site."""
    if not (method := effect.method):
        return ""
    if not (found := effect.heterogeneity):
        least = "three, which masking calls for," if method.masked else "two"
        text = (
            f"The sites cannot be compared: fewer than {least} have enough patients or clusters in "
            "each arm."
        )
        return text * (len(method.sites) > 1 and bool(effect.sensitivity))
    unit = unit_of(effect.estimates[0])
    return (
        f"{'For the first estimate, among' if main_estimates(effect)[1:] else 'Among'} "
        f"{found.sites} sites, Cochran's Q was {found.q:.1f} ({p_in_words(found.p)}) and I² "
        f"{found.i2:.0%}. The 95% prediction interval for another hospital was "
        f"{figure(unit * found.prediction_low)} to "
        f"{figure(unit * found.prediction_high)}{' percentage points' * (unit > 1)}."
    )


def notes_on(effect: Effect) -> Iterator[str]:
    if effect.estimates:
        for check in (
            notes_on_time,
            _fallback,
            _overlap,
            _balance,
            disagreement_of_sites,
            _subgroups,
            _controls,
            _events,
            _graph,
        ):
            yield from check(effect)


def _fallback(effect: Effect) -> Iterator[str]:
    if effect.method and effect.method.fell_back:
        caveat = ", which is right only if the outcome's model is" * effect.may_be_confounded
        yield (
            f"An arm of `{effect.of}` is too small to carry weights, so this falls back on "
            f"regression{caveat}. The doubly robust estimate stands beside it."
        )


def _overlap(effect: Effect) -> Iterator[str]:
    population = effect.estimates[0].population
    for each in effect.overlap:
        if (share := each.without_a_chance[population]) <= POOR_OVERLAP:
            continue
        others = [name for name, own in each.without_a_chance.items() if own <= POOR_OVERLAP]
        advice = " or ".join(f'{POPULATIONS[name]} (`population = "{name}"`)' for name in others)
        yield (
            f"Poor overlap for {each.contrast}: about {share:.0%} of {POPULATIONS[population]} had "
            "almost no chance of one of the two, so for them the model only extrapolates."
            + f" The data can still answer for {advice}."
            * bool(others)
        )


def _balance(effect: Effect) -> Iterator[str]:
    rows = [row for row in effect.balance if row.subgroup is None and abs(row.after) > IMBALANCE]
    if rows and effect.estimates[0].estimator != "regression":
        yield (
            "Weighting leaves the arms unlike in "
            f"{quoted(dict.fromkeys(r.variable for r in rows))}, by up to "
            f"{max(abs(row.after) for row in rows):.2f} standard deviations. The usual limit is "
            f"{IMBALANCE}."
        )


def disagreement_of_sites(effect: Effect) -> Iterator[str]:
    found = [each.heterogeneity for each in effect.estimates if each.heterogeneity]
    if found and (worst := min(found, key=lambda each: each.p)).p * len(found) < _DISAGREEMENT:
        yield (
            f"The sites disagree about this effect (heterogeneity {p_in_words(worst.p)}, I² "
            f"{worst.i2:.0%}). The estimate is only their average. Check that all code "
            f"`{effect.of}` and `{effect.on}` alike, and read the prediction interval."
        )


def _subgroups(effect: Effect) -> Iterator[str]:
    if effect.by is None:
        return
    shown = {each.subgroup for each in effect.estimates}
    levels = (
        [each.level for each in effect.baseline.variables if each.name == effect.by]
        if effect.baseline
        else []
    )
    if shown == {None}:
        yield (
            f"No subgroup of `{effect.by}` has an estimate: its arms are too small, or the sites' "
            "policies allow no model with its interaction."
        )
    elif lacking := [level for level in levels if level and level not in shown]:
        yield (
            f"An arm has under five people where `{effect.by}` is {quoted(lacking)}, so that has "
            "no estimate."
        )


def _controls(effect: Effect) -> Iterator[str]:
    tests = sum(len(control.estimates) for control in effect.negative_controls)
    failed = [
        control.outcome
        for control in effect.negative_controls
        if any((each.p_value or 0) * tests < LEVEL for each in control.estimates)
    ]
    if failed:
        yield (
            f"`{effect.of}` also seems to affect the negative control {quoted(failed)}. So some "
            "bias is left, and this estimate may share it."
        )


def _events(effect: Effect) -> Iterator[str]:
    if any(each.few_events for each in effect.estimates):
        yield (
            f"A group has under five patients with some value of `{effect.on}`, so its intervals "
            "are widened to those of a small table."
        )
    if any(each.few_events and each.ratio is None for each in effect.estimates):
        yield "Where a group has no events, no ratio or E-value can be given."


def _graph(effect: Effect) -> Iterator[str]:
    found = any(each.low > 0 or each.high < 0 for each in main_estimates(effect))
    if not (effect.has_path or found):
        yield (
            f"The graph has no path from `{effect.of}` to `{effect.on}`. An effect can be too "
            "small for an edge, so read the interval before you conclude that there is none."
        )
    if effect.may_be_confounded:
        yield (
            f"A cause of both `{effect.of}` and `{effect.on}` that nobody measured could explain "
            "this. The E-value is the risk ratio with each of the two that it would need."
        )
