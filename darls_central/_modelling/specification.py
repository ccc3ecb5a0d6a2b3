"""The steps from the agreed variables to the model that is searched, in order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from random import Random

from darls_central._fitting.moments import SampleMoments, take_sample
from darls_central._fitting.tasks import gather
from darls_central._graphs.parents import Parents
from darls_central._modelling import imputation as gaps
from darls_central._modelling.design_effect import design_effects
from darls_central._modelling.family_choice import family_of_whole_numbers, find_ordinals
from darls_central._modelling.histogram import Histogram, take_histograms
from darls_central._modelling.margins import Scale, margin_of_number, margin_of_ordinal
from darls_central._modelling.model import Model
from darls_central._modelling.units import normal_as_coded, units_are_declared
from darls_central._search.plan import Plan, Watcher
from darls_central._search.scores.penalties import Penalties
from darls_central._search.stages.start import (
    PILOT_RESTARTS,
    covariance_scorer,
    order_by_covariance,
)
from darls_common._glm import Floats
from darls_common._glm.margin import Margin
from darls_common._sums.problems import Draw

# Fewer rows cannot show a curve, and with more columns the matrix of all pairs grows too large.
_LEAST_ROWS_FOR_SPLINES = 150
_MOST_COLUMNS_WITH_SPLINES = 1300
# For imputation a false edge in the pilot graph is harmless and a missing one is not.
_IMPUTATION_PENALTY = 0.6


@dataclass(frozen=True)
class Specified:
    model: Model
    sample: SampleMoments
    histograms: dict[int, Histogram] = field(default_factory=dict)  # of the numbers, if flexible
    imputed: gaps.Imputed | None = None


async def specify_model(
    agreed: Specified, plan: Plan, flexible: bool, watcher: Watcher
) -> Specified:
    """`agreed` is in the files' units, with any gaps imputed at random."""
    session, specified = agreed.model.session, agreed
    by_site, together = plan.site_effects != "none", session.together

    async def change(model: Model, imputed: gaps.Imputed | None) -> Specified:
        """If `imputed` is given, it holds the model's imputation."""
        if model is specified.model:
            return specified
        sample = await take_sample(model.pool, Draw(), by_site)
        return Specified(
            model, sample, specified.histograms, imputed and imputed._replace(model=model)
        )

    if flexible:
        watcher.begin("margins")
        model = Model.as_agreed(session)
        histograms = await take_histograms(model.pool)
        model = with_margins(model, histograms, await _scales(agreed, model, histograms, plan))
        specified = replace(specified, histograms=histograms)
        if model.margins:
            imputed = None if together is None else gaps.imputed_at_random(model)
            specified = await change(imputed.model if imputed else model, imputed)

    inflation = None if together is None else gaps.inflation_from_gaps(together)
    if together is not None and specified.imputed:
        watcher.begin("gaps")
        imputed = await _imputed_from_pairs(specified.imputed, specified.sample, together, plan)
        specified = await change(imputed.model, imputed)
    if session.has_people:
        inflation = await design_effects(specified.sample) * (1 if inflation is None else inflation)
    penalties = Penalties.of(specified.sample)._replace(inflation=inflation)

    if flexible and any(variable.may_be_ordinal for variable in specified.model.variables):
        watcher.begin("families")
        ordinals = await find_ordinals(
            specified.sample, await _pilot_graph(specified.sample, plan, penalties), penalties
        )
        specified = await change(
            with_ordinals(specified.model.with_families(ordinals)), specified.imputed
        )

    if specified.imputed and gaps.steps_needed(session) > 1:
        # The first pilot graph rested on pairs alone, which mislead where many gaps are selective.
        watcher.begin("gaps")
        graph = await _pilot_graph(specified.sample, plan, penalties.scaled(_IMPUTATION_PENALTY))
        imputed = await gaps.reimputed(
            specified.imputed, graph, specified.sample, gaps.steps_needed(session)
        )
        specified = await change(imputed.model, imputed)
    return replace(specified, sample=replace(specified.sample, inflation=inflation))


async def _imputed_from_pairs(
    at_random: gaps.Imputed, sample: SampleMoments, together: Floats, plan: Plan
) -> gaps.Imputed:
    pairwise = gaps.undiluted(sample, together)
    penalties = Penalties.of(pairwise)._replace(inflation=gaps.inflation_from_gaps(together))
    graph = await _pilot_graph(pairwise, plan, penalties.scaled(_IMPUTATION_PENALTY))
    steps = gaps.steps_needed(at_random.model.session)
    return await gaps.reimputed(at_random, graph, pairwise, steps)


async def _scales(
    agreed: Specified, bare: Model, histograms: Mapping[int, Histogram], plan: Plan
) -> dict[int, Scale]:
    """The numbers that are better not ranked."""
    together, by_site = bare.session.together, plan.site_effects != "none"

    async def normal(sample: SampleMoments) -> dict[int, bool]:
        graph = await _pilot_graph(sample, plan, Penalties.of(sample))
        return await normal_as_coded(sample, graph, together is not None)

    async def normal_in(scale: Scale) -> dict[int, Scale]:
        model = with_margins(bare, histograms, dict.fromkeys(histograms, scale))
        if together is not None:  # random imputations would land in the wrong arm
            at_random = gaps.imputed_at_random(model)
            sample = await take_sample(at_random.model.pool, Draw(), by_site)
            model = (await _imputed_from_pairs(at_random, sample, together, plan)).model
        verdicts = await normal(await take_sample(model.pool, Draw(), by_site))
        return {j: scale for j, verdict in verdicts.items() if verdict}

    if units_are_declared(agreed.sample, histograms) and all(
        (await normal(agreed.sample)).values()
    ):
        return dict.fromkeys(histograms, Scale.UNITS)
    if not any(bare.variables[j].intervened for j in histograms):
        return {}
    # Ranks over all arms of an experiment are normal in none, and that misfit can turn an edge.
    in_logs, in_units = await gather(map(normal_in, (Scale.LOGS, Scale.UNITS)))
    return in_logs | in_units


def with_margins(
    model: Model, histograms: Mapping[int, Histogram], scales: Mapping[int, Scale]
) -> Model:
    pool, rows, numbers = model.pool, model.session.rows, list(histograms)
    model = model.with_families(
        {
            j: family_of_whole_numbers(model.variables[j], histograms[j])
            for j in numbers
            if model.variables[j].may_be_count
        }
    )
    most_columns = min(_MOST_COLUMNS_WITH_SPLINES, pool.policy_parameters)
    splines = rows >= _LEAST_ROWS_FOR_SPLINES and pool.coding.size + 3 * len(numbers) <= min(
        most_columns, rows
    )
    margins: dict[int, Margin] = {}
    for j in numbers:
        if margin := margin_of_number(histograms[j], splines, scales.get(j, Scale.RANKS)):
            margins[j] = margin
    return with_ordinals(replace(model, margins=margins))


def with_ordinals(model: Model) -> Model:
    """An ordinal acts through its level's number, unless its powers are worth their penalty."""
    ordinals = {
        j: margin_of_ordinal(agreed.level_counts)
        for j, (agreed, family) in enumerate(
            zip(model.variables, model.pool.coding.families, strict=True)
        )
        if family.ordered and j not in model.margins
    }
    return replace(model, margins={**model.margins, **ordinals}) if ordinals else model


async def _pilot_graph(
    sample: SampleMoments, plan: Plan, penalties: Penalties
) -> Sequence[Parents]:
    scorer = covariance_scorer(sample, plan.constraints, plan.site_effects, penalties)
    return (await order_by_covariance(scorer, Random(0), Watcher(), PILOT_RESTARTS)).parents
