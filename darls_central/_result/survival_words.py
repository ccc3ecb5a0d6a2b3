"""What is said of an effect on a time to an event, beyond what is said of any risk."""

from collections.abc import Callable, Iterator, Sequence

from darls_central._result.effect_records import Effect, EffectEstimate
from darls_central._result.effect_tables import ESTIMATORS, Sheet, figure, interval

REFERENCES = {
    "cox": "Cox DR. J R Stat Soc B 1972;34:187–220.",
    "proportional": "Grambsch PM, Therneau TM. Biometrika 1994;81:515–526.",
    "censoring": "Moore KL, van der Laan MJ. J Biopharm Stat 2009;19:1099–1131.",
    "restricted mean": "Royston P, Parmar MKB. BMC Med Res Methodol 2013;13:152.",
}
_LEVEL = 0.05
_FEW_AT_RISK = 10


def time_sheet(effect: Effect) -> Sheet | None:
    """The hazard ratio and the restricted mean of each estimate."""

    def label(e: EffectEstimate) -> str:
        if e.subgroup is not None:
            return f"{effect.by} = {e.subgroup}"
        other = e in effect.estimates and e.adjustment != effect.estimates[0].adjustment
        return ESTIMATORS[e.estimator] + f", for {e.adjustment}" * other

    rows = [
        [
            label(e),
            e.contrast,
            interval(e.hazard_ratio, e.hazard_ratio_low, e.hazard_ratio_high),
            " vs ".join(map(figure, e.restricted_means)),
            interval(e.restricted_mean_difference, e.restricted_mean_low, e.restricted_mean_high),
        ]
        for e in (*effect.estimates, *effect.sensitivity)
        if e.restricted_means
    ]
    headings = ["", effect.of, "Hazard ratio", "Restricted means", "Time gained"]
    return Sheet(headings, rows, 2) if rows else None


def time_caption(effect: Effect) -> str:
    if not (followed := effect.follow_up):
        return ""
    return (
        f"Cox's hazard ratio over all of follow-up, and the mean time without {effect.on} up to "
        f"{followed.horizon:,.6g}, in the units of {followed.time}"
    )


def time_in_words(effect: Effect, e: EffectEstimate) -> Iterator[str]:
    if e.hazard_ratio is not None:
        ratio = interval(e.hazard_ratio, e.hazard_ratio_low, e.hazard_ratio_high)
        yield f"The hazard ratio is {ratio}."
    if effect.follow_up and e.restricted_means:
        gained = interval(
            e.restricted_mean_difference, e.restricted_mean_low, e.restricted_mean_high
        )
        yield f"The time gained by then is {gained}, in the units of {effect.follow_up.time}."


def notes_on_time(effect: Effect) -> Iterator[str]:
    if not (followed := effect.follow_up):
        return
    tested = [e for e in effect.estimates if e.proportional_hazards_p is not None]
    tested = [e for e in tested if e.adjustment == effect.estimates[0].adjustment]
    if failed := [e for e in tested if (e.proportional_hazards_p or 0) * len(tested) < _LEVEL]:
        p = min(e.proportional_hazards_p or 0 for e in failed)
        yield (
            f"The hazards are not proportional for `{effect.of}` "
            f"({'p < 0.001' if p < 0.001 else f'p = {p:.3f}'}): its hazard ratio changes with "
            "time, and the one given is an average that depends on the follow-up. The risks, "
            "restricted means and curves do not assume it, so read those."
        )
    if followed.not_proportional:
        names = ", ".join(f"`{name}`" for name in followed.not_proportional)
        yield f"Cox's model takes the effect of {names} for constant, but it changes with time."
    if effect.estimates[0].hazard_ratio is None:
        yield (
            f"Cox's model gives no ratio: an arm has no events, or `{effect.of}` does not vary "
            "among those at risk within any site."
        )
    if not followed.horizon_given:
        yield (
            f"The horizon, {followed.horizon:,.6g}, is about the last time at which a tenth of "
            "each arm is still at risk. Set `horizon` for another, and best before you look."
        )
    elif any(0 < curve.at_risk[-1] < _FEW_AT_RISK for curve in followed.curves if curve.at_risk):
        yield (
            f"In an arm, under {_FEW_AT_RISK} patients are still at risk at the horizon, so the "
            "interval may be too narrow. An earlier `horizon` is safer."
        )
    if followed.origin:
        yield (
            f"Hardly anyone enters before {followed.origin:,.6g}, so risks and restricted means "
            "count from then, among those who have had no event."
        )
    if followed.competing_events:
        yield (
            f"Some have a competing event. Risks are cumulative incidences, which fall too if "
            f"`{effect.of}` makes that event likelier, and the time without `{effect.on}` includes "
            "the time after it. The hazard ratio is cause-specific."
        )


def methods_of_time(effect: Effect, cite: Callable[[str], str]) -> Sequence[str]:
    if not (followed := effect.follow_up) or not followed.curves:
        return []
    competing = " and of the competing event" * bool(followed.competing_events)
    sentences = [
        f"Hazards of {effect.on}{competing} were modelled in {len(followed.curves[0].times) - 1} "
        f"intervals up to the horizon, {followed.horizon:,.6g}"
        f"{', with a baseline for each arm' * bool(followed.curves[0].at_risk)}. The restricted "
        f"mean {cite('restricted mean')} is the area above the curve of risk."
    ]
    if effect.estimates[0].estimator != "regression":
        sentences.append(
            "Censoring was taken as independent given the same variables, and weighted for by a "
            f"like model {cite('censoring')}."
        )
    if followed.late_entry:
        sentences.append(
            "Patients were at risk from their entry, and weighted by the inverse of their chance "
            "of living to it."
        )
    terms = (
        f"splines in {', '.join(followed.cox_splines)}"
        if followed.cox_splines
        else "straight terms"
    )
    return [
        *sentences,
        f"Hazard ratios are from Cox's model {cite('cox')}, with {terms}, Efron's "
        "handling of ties and a baseline for each site. Proportional hazards were checked by a "
        f"score test against the rank of time {cite('proportional')}.",
    ]
