"""From a learned graph's moments to tests of independence."""

from collections.abc import Sequence

from darls_central._claims.dependence import Dependence
from darls_central._fitting.moments import Moments
from darls_central._graphs.sets import members
from darls_central._search.plan import Graph
from darls_central._search.scores.covariance import CovarianceScores
from darls_central._search.scores.penalties import Penalties
from darls_common._glm import Floats


def covariances_of(graph: Graph) -> dict[Moments, Floats]:
    """Nothing in the data causes the site, so to hold it fixed never does harm."""
    scores = CovarianceScores(graph.sample, Penalties.of(graph.sample))
    return {moments: matrices[graph.by_site] for moments, matrices in scores.matrices.items()}


def tests_on(graph: Graph, by_child: Sequence[tuple[Floats, float]]) -> Dependence:
    """A variable that acts on any other through a curve does so in every test."""
    coding, nodes = graph.sample.pool.coding, range(len(graph.parents))
    curved = {j for parents in graph.parents for j in members(parents.curved)}
    own = [coding.columns_of([coding.term(j, curved=False)])[1:] for j in nodes]
    whole = [coding.columns_of([coding.term(j, j in curved)])[1:] for j in nodes]
    covariances, rows = zip(*by_child, strict=True)
    return Dependence(covariances, rows, own, whole, Penalties.of(graph.sample).inflation)
