"""
Which pairs of variables may act through their product.

All p² / 2 products would swamp the covariance. So the pairs that share a neighbour in a pilot graph
are screened in one round, and the search is offered those that explain something.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from darls_central._fitting.moments import SampleMoments, take_sample
from darls_central._graphs.parents import Parents, neighbours_of
from darls_central._graphs.sets import mask_of, members
from darls_central._modelling.latent_choice import pilot_penalties
from darls_central._modelling.model import Model
from darls_central._search.scores.covariance import CovarianceScores
from darls_common._sums.problems import Draw

_MOST_COLUMNS = 400  # of the screening round, whose reply grows with their square

_Pair = tuple[int, int]


async def choose_products(
    model: Model, sample: SampleMoments, graph: Sequence[Parents]
) -> tuple[_Pair, ...]:
    """As pairs of terms of `model`."""
    margins = {j: replace(each, columns=each.columns[:1]) for j, each in model.margins.items()}
    straight, count = replace(model, margins=margins), len(graph)
    most = min(model.pool.policy_parameters, sample.rows / 2)
    room = min(_MOST_COLUMNS - straight.coding.size, most - model.coding.size)
    children: dict[_Pair, list[int]] = {}
    for child, pair in _candidates(sample, graph):
        width = 0 if pair in children else model.coding.own_widths[[*pair]].prod()
        if width <= room:
            children.setdefault(pair, []).append(child)
            room -= width
    if not children:
        return ()
    products = tuple((count + first, count + second) for first, second in children)
    pool = replace(straight, products=products).pool
    screened = await take_sample(pool, Draw(), any(parents.by_site for parents in graph))
    if latent := sample.latent:
        latent = latent.recoded(pool, screened.everything)
        screened = replace(screened, latent=latent)
    scorer = CovarianceScores(screened, pilot_penalties(sample))

    def explains(child: int, pair: _Pair) -> bool:
        moments, own = screened.moments[child], range(pool.coding.size)[pool.coding.own(child)]
        additive = Parents(graph[child].variables | mask_of(pair), graph[child].by_site)
        scores = []
        for parents in (additive, additive.toggled(mask_of(pair))):
            terms, matrix = pool.terms(parents), scorer.matrices[moments][parents.by_site]
            columns = [*pool.coding.columns_of(terms)[1:], *own]
            pivots = np.linalg.cholesky(matrix[np.ix_(columns, columns)]).diagonal()[-len(own) :]
            scores.append(moments.rows * np.log(pivots).sum())
        return bool(scores[0] - scores[1] > scorer.product_penalty(child, mask_of(pair)))

    return tuple(
        product
        for product, (pair, nodes) in zip(products, children.items(), strict=True)
        if any(explains(child, pair) for child in nodes)
    )


def _candidates(sample: SampleMoments, graph: Sequence[Parents]) -> list[tuple[int, _Pair]]:
    """Each child with a pair of its neighbours. The pilot's own pairs of parents come first."""
    pool, found = sample.pool, []
    # A product with a cut variable would only stand in for the measurement beneath it.
    barred = sample.latent_variables | mask_of(
        j for j, each in enumerate(pool.coding.families) if each.censored
    )
    for child, beside in enumerate(neighbours_of(graph)):
        for pair in itertools.combinations(members(beside & ~barred), 2):
            tabled = pool.level_counts[child] and not graph[child].by_site
            # A table holds the interactions of categories, or else a policy forbids to see them.
            if not (all(pool.level_counts[j] for j in pair) and (tabled or not pool.max_cells)):
                found.append((child, pair))
    return sorted(found, key=lambda each: (mask_of(each[1]) & ~graph[each[0]].variables) != 0)
