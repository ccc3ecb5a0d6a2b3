"""Curves and products that are too slight to move the order or direct an edge, but worth having."""

from collections.abc import Sequence
from dataclasses import replace

from darls_central._fitting.tasks import gather
from darls_central._graphs.parents import Parents
from darls_central._search import tuning
from darls_central._search.orders.ordering import Ordering
from darls_central._search.scores.stepwise import LikelihoodScorer


async def with_new_curves(
    scorer: LikelihoodScorer, ordering: Ordering
) -> tuple[LikelihoodScorer, Ordering]:
    """Once the order stands, a slight curve may add an edge, or explain one away."""
    sample, penalties, old = scorer.covariance.sample, scorer.covariance.penalties, ordering.parents
    if penalties.surcharges is None:
        return scorer, ordering
    lenient = penalties.with_curve_surcharge(sample, tuning.COMMON_CURVE)
    chooser = scorer.at(lenient.without_surcharge_on([parents.variables for parents in old]))
    choices, added = list(ordering.choices), [0] * len(old)
    for node, family in enumerate(sample.pool.coding.families):
        if family.quadratic:
            choice = await chooser.choose(node, ordering.before[node], old[node])
            added[node] = choice.parents.variables & ~old[node].variables
            curved = choice.parents.curved & (old[node].curved | added[node])
            products = old[node].within(choice.parents.variables).products
            strong = choice.parents._replace(curved=curved, products=products)
            choices[node] = choice._replace(parents=strong)
    scorer = scorer.at(penalties.without_surcharge_on(added))
    return scorer, Ordering(scorer, ordering.order, choices)


async def with_slight_curves(
    scorer: LikelihoodScorer, graph: Sequence[Parents]
) -> tuple[LikelihoodScorer, list[Parents]]:
    """Once the edges stand, a node takes every curve or product that is worth its parameters."""
    sample, penalties, graph = scorer.covariance.sample, scorer.covariance.penalties, list(graph)
    if penalties.surcharges is None:
        return scorer, graph
    edges = tuple(parents.variables for parents in graph)
    fixed = replace(scorer.constraints, permitted=edges, required=edges)
    penalties = penalties._replace(product_surcharge=0.0)
    chooser = replace(scorer, constraints=fixed).at(penalties.without_surcharge_on(edges))
    nodes = [
        node
        for node, family in enumerate(sample.pool.coding.families)
        if family.quadratic or sample.pool.pairs_within(edges[node])
    ]
    choices = await gather(chooser.choose(node, edges[node], graph[node]) for node in nodes)
    for node, choice in zip(nodes, choices, strict=True):
        graph[node] = choice.parents
    return scorer.at(penalties.without_surcharge_on([each.curved for each in graph])), graph
