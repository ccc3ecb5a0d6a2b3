"""What the data may have done to an effect. Each caution is a function in `_CAUTIONS`."""

from collections.abc import Iterator

import numpy as np

from darls_central._agreement.remarks import listed, quoted
from darls_central._effects.setting import SCARCE, Setting
from darls_central._effects.table_one import quantiles
from darls_central._result.effect_records import Effect
from darls_common._doubts import doubts_about, study_fix
from darls_common._labels import name_key, names_a_cluster
from darls_common._spec.features import PRODUCTS
from darls_common._sums.kinds.influence import INFLUENCE

# The upper ventile lies this many times as far from the median as the lower: a lognormal's ratio
# at σ = 0.7.
_SKEWED = 3.0


def cautions_on(setting: Setting, effect: Effect) -> Iterator[str]:
    used = {
        effect.of,
        effect.on,
        *(name for each in effect.estimates for name in each.adjusted_for),
    }
    for caution in _CAUTIONS if effect.estimates else ():
        yield from caution(setting, used)


def _doubts(setting: Setting, used: set[str]) -> Iterator[str]:
    names = {*used, *filter(None, [setting.plan.question.by])}
    yield from map(str, doubts_about(names, setting.grounds.session.agreement.doubts))


def _place_in_time(setting: Setting, used: set[str]) -> Iterator[str]:
    plan = setting.plan
    outcomes = {each.variable.name for each in setting.model.variables if each.life_table}
    untimed = [name for name in plan.untimed if name not in outcomes]
    if adjusted := [name for name in untimed if name in used]:
        yield (
            f"This adjusts for {quoted(adjusted)}, whose place in time the study does not give. If "
            f"`{plan.of}` can affect one of them, the estimate is biased. Put each in a tier "
            f"before or after that of `{plan.of}`."
        )
    if not plan.randomised and (others := [n for n in untimed if n not in (*used, *plan.later)]):
        yield (
            f"This does not adjust for {quoted(others)}, which may come after `{plan.of}`. Any "
            "that comes before may be a weak confounder: put it in an earlier tier."
        )


def _site(setting: Setting, used: set[str]) -> Iterator[str]:
    if not setting.grounds.by_site and setting.sample.pool.site_count > 1:
        yield (
            "Without site effects this is not adjusted for the site. If the sites differ in both "
            f"`{setting.plan.of}` and `{setting.plan.on}`, that counts as an effect, even in a "
            "trial."
        )


def _clusters(setting: Setting, used: set[str]) -> Iterator[str]:
    agreement = setting.grounds.session.agreement
    if any(site.clusters for site in agreement.sites):
        return
    # Three or four wards are a variable, and too few to be clusters.
    many = [each.variable.name for each in agreement.variables if len(each.variable.levels) > 4]
    for name in (*agreement.left_out, *many):
        if (
            names_a_cluster(name)
            and name not in used
            and name_key(name) not in setting.grounds.excluded
        ):
            yield (
                f"`{name}` seems to mark clusters, and this takes their patients for independent. "
                f"If `{setting.plan.of}` went by cluster, the interval is far too narrow. Have "
                "each "
                f'site put `cluster = "{name}"` in its config.'
            )


def _unit(setting: Setting, used: set[str]) -> Iterator[str]:
    session = setting.grounds.session
    if keep := session.agreement.schema.cohort.keep:
        yield f"This is per patient, from each one's {keep} row."
    elif session.people < session.rows:
        yield (
            f"This is per visit, and not per patient: {session.people:,} people have "
            f"{session.rows:,} rows, and one with more rows counts for more. To count each once, "
            'put `order_by` and `keep = "first"` under [cohort].'
        )


def _skew(setting: Setting, used: set[str]) -> Iterator[str]:
    for j in (setting.treatment, setting.outcome):
        agreed, histogram = setting.model.variables[j], setting.histograms.get(j)
        if (
            not histogram
            or agreed.transform
            or not setting.sample.pool.coding.families[j].quadratic
        ):
            continue
        low, middle, high = quantiles(histogram.cuts, histogram.counts, np.array([0.05, 0.5, 0.95]))
        if 0 < low < middle and high - middle > _SKEWED * (middle - low):
            yield (
                f"`{setting.name(j)}` is strongly skewed, so a few large values carry this "
                "estimate, and a model on its own scale may be biased. If causes multiply it, "
                f"take its logarithm: put {study_fix(setting.name(j), transform='log').in_words()}."
            )


def _withheld(setting: Setting, used: set[str]) -> Iterator[str]:
    plan, sites = setting.plan, setting.grounds.session.agreement.sites
    if withholding := [
        site.name
        for site in sites
        if site.limits.min_cell > 1 and any(map(site.withheld.get, (plan.of, plan.on)))
    ]:
        yield (
            f"The policy rule `min_cell` withheld values of `{plan.of}` or `{plan.on}` at "
            f"{listed(withholding)}. A strong effect makes cells small, so the true effect may be "
            "larger than this interval allows."
        )


def _scarce(setting: Setting, used: set[str]) -> Iterator[str]:
    plan, session = setting.plan, setting.grounds.session
    scarce = [
        name
        for name in (agreed.variable.name for agreed in session.agreement.variables)
        if name not in {*used, *plan.later}
        and min(session.agreement.rows_holding(name, end) for end in (plan.of, plan.on))
        < SCARCE * session.rows
    ]
    if scarce and not plan.randomised:
        yield (
            f"Few rows have {quoted(scarce)} beside `{plan.of}` and `{plan.on}`, so this does not "
            "adjust for that. If it may be a common cause, name it in `adjust`."
        )


def _convergence(setting: Setting, used: set[str]) -> Iterator[str]:
    for j in sorted(setting.sample.pool.unconverged & {setting.treatment, setting.outcome}):
        yield (
            f"The model of `{setting.name(j)}` stopped short of its optimum, so this may be wrong. "
            "Look for outliers, or a site whose policy has a low `max_coefficient`."
        )


def _outdated(setting: Setting, used: set[str]) -> Iterator[str]:
    if sites := setting.grounds.outdated:
        remedy = setting.grounds.session.sites.abilities.remedy(INFLUENCE.name, PRODUCTS)
        yield (
            f"{listed(sites)} cannot give the sums of the doubly robust estimator, Table 1 or the "
            "diagnostics. So this is a regression without interactions, which is biased if the "
            f"effect differs between patients. To have them, {remedy}."
        )


_CAUTIONS = (
    _doubts,
    _unit,
    _clusters,
    _skew,
    _place_in_time,
    _site,
    _withheld,
    _scarce,
    _convergence,
    _outdated,
)
