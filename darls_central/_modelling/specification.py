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
from darls_central._search.stages.start import covariance_scorer, order_by_covariance
from darls_common._glm import Floats
from darls_common._glm.margin import Margin
from darls_common._sums.problems import Draw

# Fewer rows cannot show a curve, and with more columns the matrix of all pairs grows too large.
_LEAST_ROWS_FOR_SPLINES = 150
_MOST_COLUMNS_WITH_SPLINES = 1300
# A sketch of the graph needs few restarts. For filling gaps, a false edge in it is harmless and a
# missing one is not, so its edges are cheap.
_PILOT_RESTARTS = 3
_IMPUTATION_PENALTY = 0.6


@dataclass(frozen=True)
class Specified:
    model: Model
    sample: SampleMoments
    histograms: dict[int, Histogram] = field(default_factory=dict)  # of the numbers, if flexible
    filled: gaps.Imputed | None = None


async def specify_model(
    agreed: Specified, plan: Plan, flexible: bool, watcher: Watcher
) -> Specified:
    """`agreed` is in the files' units, with any gaps filled at random."""
    session, settled = agreed.model.session, agreed
    by_site, together = plan.site_effects != "none", session.together

    async def change(model: Model, filled: gaps.Imputed | None) -> Specified:
        """If `filled` is given, it holds the model's filling."""
        if model is settled.model:
            return settled
        sample = await take_sample(model.pool, Draw(), by_site)
        return Specified(model, sample, settled.histograms, filled and filled._replace(model=model))

    if flexible:
        watcher.begin("margins")
        model = Model.as_agreed(session)
        histograms = await take_histograms(model.pool)
        model = with_margins(model, histograms, await _scales(agreed, model, histograms, plan))
        settled = replace(settled, histograms=histograms)
        if model.margins:
            filled = None if together is None else gaps.imputed_at_random(model)
            settled = await change(filled.model if filled else model, filled)

    inflation = None if together is None else gaps.inflation_from_gaps(together)
    if together is not None and settled.filled:
        watcher.begin("gaps")
        filled = await _imputed_from_pairs(settled.filled, settled.sample, together, plan)
        settled = await change(filled.model, filled)
    if session.has_people:
        inflation = await design_effects(settled.sample) * (1 if inflation is None else inflation)
    prices = Penalties.of(settled.sample)._replace(inflation=inflation)

    if flexible and any(variable.may_be_ordinal for variable in settled.model.variables):
        watcher.begin("families")
        grades = await find_ordinals(
            settled.sample, await _pilot_graph(settled.sample, plan, prices), prices
        )
        settled = await change(with_ordinals(settled.model.with_families(grades)), settled.filled)

    if settled.filled and gaps.steps_needed(session) > 1:
        # The first sketch rested on pairs alone, which mislead where many gaps are selective.
        watcher.begin("gaps")
        graph = await _pilot_graph(settled.sample, plan, prices.scaled(_IMPUTATION_PENALTY))
        filled = await gaps.refilled(
            settled.filled, graph, settled.sample, gaps.steps_needed(session)
        )
        settled = await change(filled.model, filled)
    return replace(settled, sample=replace(settled.sample, inflation=inflation))


async def _imputed_from_pairs(
    at_random: gaps.Imputed, sample: SampleMoments, together: Floats, plan: Plan
) -> gaps.Imputed:
    pairwise = gaps.undiluted(sample, together)
    prices = Penalties.of(pairwise)._replace(inflation=gaps.inflation_from_gaps(together))
    graph = await _pilot_graph(pairwise, plan, prices.scaled(_IMPUTATION_PENALTY))
    steps = gaps.steps_needed(at_random.model.session)
    return await gaps.refilled(at_random, graph, pairwise, steps)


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
        if together is not None:  # random fills would land in the wrong arm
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
    bends = rows >= _LEAST_ROWS_FOR_SPLINES and pool.coding.size + 3 * len(numbers) <= min(
        most_columns, rows
    )
    margins: dict[int, Margin] = {}
    for j in numbers:
        if margin := margin_of_number(histograms[j], bends, scales.get(j, Scale.RANKS)):
            margins[j] = margin
    return with_ordinals(replace(model, margins=margins))


def with_ordinals(model: Model) -> Model:
    """A grade acts through its number, unless its bends are worth their price."""
    grades = {
        j: margin_of_ordinal(agreed.level_counts)
        for j, (agreed, family) in enumerate(
            zip(model.variables, model.pool.coding.families, strict=True)
        )
        if family.ordered and j not in model.margins
    }
    return replace(model, margins={**model.margins, **grades}) if grades else model


async def _pilot_graph(sample: SampleMoments, plan: Plan, prices: Penalties) -> Sequence[Parents]:
    scorer = covariance_scorer(sample, plan.constraints, plan.site_effects, prices)
    return (await order_by_covariance(scorer, Random(0), Watcher(), _PILOT_RESTARTS)).parents
