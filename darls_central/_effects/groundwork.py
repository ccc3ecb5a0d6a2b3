"""What a question needs before its regressions: the rows in the files' units, and its contrasts."""

from collections.abc import Mapping
from dataclasses import replace

from darls_central._effects.contrasts import Contrast, level_contrasts, number_contrast
from darls_central._effects.plan import EffectPlan
from darls_central._fitting.moments import SampleMoments, take_sample
from darls_central._graphs.parents import NO_PARENTS, Parents
from darls_central._modelling import imputation as gaps
from darls_central._modelling.final_imputation import with_final_imputation
from darls_central._modelling.histogram import Histogram, take_histogram
from darls_central._modelling.model import Model
from darls_central._modelling.specification import Specified
from darls_central._result.records import ResultRecord
from darls_common._glm.families import FAMILIES
from darls_common._sums.problems import Draw

# In the rarest level, for each column of the regression: enough to free a grade's odds.
_ROWS_TO_FREE_LEVELS = 10
_STEPS_TO_FORGET = 10


async def sample_in_units(
    settled: Specified, result: ResultRecord, plan: EffectPlan, draw: Draw
) -> tuple[Model, SampleMoments]:
    model = settled.model
    numbers = {agreed.variable.name: j for j, agreed in enumerate(model.variables)}
    treatment, outcome = numbers[plan.of], numbers[plan.on]
    others = {
        numbers[name]
        for each in plan.adjustments
        for name in (*each.variables, *(each.second_opinion or ()))
        if name in numbers
    }
    if settled.filled and any(model.variables[j].gaps for j in {treatment, outcome, *others}):
        graph = _graph_for_imputation(model, result, treatment, outcome, others, plan.prefers_site)
        # Fills from the other rows would carry their confounding into an experiment's.
        steps = gaps.steps_needed(model.session) + 1 if draw == Draw() else _STEPS_TO_FORGET
        model = await with_final_imputation(settled, graph, steps, draw)
    model = replace(model, session=replace(model.session, extended=True))

    # Proportional odds would force one shape on the effects at all levels.
    agreed = model.variables[outcome]
    columns = 1 + sum(model.variables[j].variable.width for j in {treatment, *others})
    if min(agreed.level_counts, default=0) >= _ROWS_TO_FREE_LEVELS * columns and (
        columns * agreed.variable.width <= model.pool.max_parameters
    ):
        model = model.with_families({outcome: FAMILIES[agreed.variable.family].stand_in})
    units = model.in_units({treatment, *others})
    if units.pool.coding.size > units.pool.policy_parameters:
        units = model.in_units()
    sample = await take_sample(units.pool, draw, plan.prefers_site)
    return units, replace(sample, inflation=settled.sample.inflation)


async def contrasts_of(
    name: str, model: Model, histograms: Mapping[int, Histogram]
) -> list[Contrast]:
    node = [agreed.variable.name for agreed in model.variables].index(name)
    agreed = model.variables[node]
    if agreed.level_counts:
        return level_contrasts(agreed)
    histogram = histograms.get(node) or await take_histogram(
        replace(model, filling=None).pool, node
    )
    whole = agreed.may_be_count or model.pool.coding.families[node].whole
    return [number_contrast(agreed, histogram, whole)]


def _graph_for_imputation(
    model: Model,
    result: ResultRecord,
    treatment: int,
    outcome: int,
    others: set[int],
    by_site: bool,
) -> list[Parents]:
    """
    The result's graph, with an edge for each pair that the regressions relate.

    Fills that knew nothing of a pair would pull its effect towards 0.
    """
    numbers = {agreed.variable.name: j for j, agreed in enumerate(model.variables)}
    place = {numbers[name]: k for k, name in enumerate(result.order) if name in numbers}
    graph = [NO_PARENTS] * len(numbers)
    for variable in result.variables:
        if variable.differs_by_site and variable.name in numbers:
            graph[numbers[variable.name]] = Parents(by_site=True)
    graph[outcome] = Parents(by_site=by_site)
    curved = {(curve.parent, each.variable) for each in result.models for curve in each.curves}

    def join(first: int, second: int, bends: bool) -> None:
        parent, child = sorted((first, second), key=place.__getitem__)
        bends = bends or graph[child].bends(parent)
        wider = graph[child].plus(parent, bends and bool(model.pool.bendy >> parent & 1))
        if model.pool.parameters(child, model.pool.terms(wider)) <= model.pool.max_parameters:
            graph[child] = wider

    join(treatment, outcome, True)
    for edge in result.edges:
        if edge.source in numbers and edge.target in numbers:
            join(numbers[edge.source], numbers[edge.target], (edge.source, edge.target) in curved)
    for other in sorted({*others, *graph[outcome].members} - {treatment}):
        join(other, outcome, False)
        join(other, treatment, False)
    return graph
