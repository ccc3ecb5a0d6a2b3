"""What fixes each edge's direction, and which of the equivalent DAGs to show."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np

from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.tasks import gather, spawn
from darls_central._graphs.equivalence import essential_graph
from darls_central._graphs.parents import Arc, Parents, edges_of
from darls_central._graphs.sets import (
    VariableSet,
    mask_of,
    members,
)
from darls_central._result.records import Direction
from darls_central._search import tuning
from darls_central._search.orders.ordering import permitted_order
from darls_central._search.scores.stepwise import LikelihoodScorer
from darls_central._study.knowledge import Constraints


def label_by_structure(
    sample: SampleMoments, constraints: Constraints, parents: Sequence[Parents]
) -> dict[Arc, Direction]:
    edges = edges_of(parents)
    known = [edge for edge in edges if constraints.fixes(*edge)]
    tested = [edge for edge in edges if _experiment_tells(sample, *edge)]
    labels: dict[Arc, Direction] = dict.fromkeys(edges, "undetermined")
    labels |= dict.fromkeys(essential_graph(edges, known + tested)[0], "intervention")
    labels |= dict.fromkeys(essential_graph(edges, known)[0], "knowledge")
    labels |= dict.fromkeys(essential_graph(edges)[0], "structure")
    # The search was never free to turn these round, so they are no finding of the data's.
    return labels | dict.fromkeys(known, "knowledge")


async def orient(
    scorer: LikelihoodScorer, parents: Sequence[Parents]
) -> tuple[list[Parents], dict[Arc, Direction]]:
    """Weigh the DAGs that the structure cannot tell apart, and keep the most central good one."""
    sample, constraints = scorer.covariance.sample, scorer.constraints
    labels = label_by_structure(sample, constraints, parents)
    open_edges = [edge for edge, label in labels.items() if label not in ("structure", "knowledge")]
    chosen, leads = list(parents), dict[Arc, float]()
    for masks, gaps in await gather(
        _weigh(scorer, parents, component)
        for component in _components(open_edges)
        # True fits cannot judge the models around a latent variable.
        if not any(
            (parents[j].variables | 1 << j) & sample.latent_variables
            for edge in component
            for j in edge
        )
    ):
        for node, mask in masks.items():
            chosen[node] = mask
        leads |= gaps
    if not _is_permitted({}, chosen, constraints):  # no one component broke the tiers, but two did
        return list(parents), labels
    labels = label_by_structure(sample, constraints, chosen)
    for edge, lead in leads.items():
        if lead < tuning.CLEAR_GAP:
            # An experiment on a handful of rows fixes a direction in principle only.
            labels[edge] = "undetermined"
        elif labels[edge] == "undetermined":
            labels[edge] = "likelihood" if lead < math.inf else "knowledge"
    return chosen, labels


def _experiment_tells(sample: SampleMoments, first: int, second: int) -> bool:
    """Whether in some rows an experiment set one of the two and not the other."""
    one, other = sample.moments[first], sample.moments[second]
    return one.rows != other.rows or not np.allclose(one.means, other.means, 0, 1e-12)


def _components(edges: Sequence[Arc]) -> list[list[Arc]]:
    root: dict[int, int] = {}

    def find(node: int) -> int:
        while node in root:
            node = root[node]
        return node

    for parent, child in edges:
        if find(parent) != find(child):
            root[find(child)] = find(parent)
    components: defaultdict[int, list[Arc]] = defaultdict(list)
    for edge in edges:
        components[find(edge[0])].append(edge)
    return list(components.values())


async def _weigh(
    scorer: LikelihoodScorer, parents: Sequence[Parents], edges: list[Arc]
) -> tuple[dict[int, Parents], dict[Arc, float]]:
    """The component's parents in the chosen DAG, and each edge's lead over its reverse."""
    nodes = sorted({node for edge in edges for node in edge})
    dags = _equivalents({node: parents[node].variables for node in nodes}, edges)
    if dags is None:
        return {}, {}
    dags = [dag for dag in dags if _is_permitted(dag, parents, scorer.constraints)]
    # Turning an edge round can move the need for site effects from one end to the other.
    options = {parents[node].by_site for node in nodes}
    options |= {False} if scorer.site_effects == "auto" else set()
    families = dict.fromkeys((node, dag[node]) for dag in dags for node in nodes)
    pool = scorer.covariance.sample.pool

    def forms(node: int, mask: VariableSet) -> list[Parents]:
        """A curved edge may be curved the other way round too."""
        kept = parents[node].curved & mask
        turned = mask_of(j for j in members(mask & pool.splined) if parents[j].is_curved(node))
        # A product may be too, among the parents that a turn brings together.
        products = {parents[node].within(mask).products, tuple(sorted(pool.pairs_within(mask)))}
        return [Parents(mask, *form) for form in product(options, {kept, kept | turned}, products)]

    asked = {
        (node, mask): spawn(scorer.best_of(node, forms(node, mask), parents[node]))
        for node, mask in families
    }
    best = {family: await answer for family, answer in asked.items()}
    scores = np.array([sum(best[key][0] for key in dag.items()) for dag in dags])
    scores -= scores.min()
    kept = np.array([[dag[child] >> parent & 1 for parent, child in edges] for dag in dags], bool)

    # Ties count as ties, and the DAG with the fewest expected errors stands for them all.
    weights = np.exp(-np.where(scores < scorer.resolution, 0, scores))
    share = weights @ kept / weights.sum()
    errors = np.where(kept, 1 - share, share).sum(axis=1).round(3)
    pick = int(np.where(scores < tuning.CLEAR_GAP, errors, np.inf).argmin())
    gaps = {}
    for edge, column in zip(edges, kept.T, strict=True):
        agrees = column == column[pick]
        lead = scores.min(where=~agrees, initial=np.inf) - scores[agrees].min()
        gaps[edge if column[pick] else edge[::-1]] = float(lead)
    return {node: best[node, mask][1] for node, mask in dags[pick].items()}, gaps


def _is_permitted(
    dag: dict[int, VariableSet], graph: Sequence[Parents], constraints: Constraints
) -> bool:
    """A path through variables in no tier could otherwise run from a late tier to an early one."""
    if any(mask.bit_count() > constraints.max_parents for mask in dag.values()):
        return False
    if not any(constraints.tiers):
        return True
    whole = [Parents(dag[j]) if j in dag else parents for j, parents in enumerate(graph)]
    return len(permitted_order(range(len(graph)), whole, constraints)) == len(graph)


def _equivalents(
    start: dict[int, VariableSet], edges: list[Arc]
) -> list[dict[int, VariableSet]] | None:
    """Reversals of covered edges reach every equivalent DAG (Chickering, 1995)."""
    dags, seen = [start], {tuple(start.values())}
    for dag in dags:
        for first, second in edges:
            parent, child = (first, second) if dag[second] >> first & 1 else (second, first)
            if dag[child] == dag[parent] | 1 << parent:
                turned = dag | {child: dag[parent], parent: dag[parent] | mask_of([child])}
                if (key := tuple(turned.values())) not in seen:
                    seen.add(key)
                    dags.append(turned)
        if len(dags) > tuning.MAX_EQUIVALENTS:
            return None
    return dags
