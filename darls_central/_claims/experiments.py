"""What the rows of an experiment say of the links of the variable that it set."""

import numpy as np

from darls_central._claims.covariances import covariances_of, tests_on
from darls_central._claims.dependence import Dependence
from darls_central._fitting.moments import SampleMoments
from darls_central._graphs.parents import Arc, edges_of
from darls_central._search.plan import Graph
from darls_central._search.scores.covariance import with_noise
from darls_common._glm import Floats

# Of a link's gain for each row elsewhere. Less than that may be an experiment's slight leak.
_UNFADED = 0.25


def shown_by_experiment(graph: Graph) -> list[Arc]:
    """The edges whose child still follows its parent in the rows where that parent was set."""
    shown = []
    for cause in _set_variables(graph.sample):
        covariance = _where_set(graph.sample, cause, graph.by_site)
        tests = _tests_where_set(graph, cause, covariance)
        # Within an experiment no other variable is needed to rule out a common cause.
        shown += [
            edge
            for edge in edges_of(graph.parents)
            if edge[0] == cause
            and graph.directions[edge] != "undetermined"
            and tests.gain(*edge, 0) > tests.chance_gain(*edge)
        ]
    return shown


def uncut_by_experiment(graph: Graph) -> list[Arc]:
    """The edges whose child still follows its parent in the rows where that child was set."""
    uncut, sample = [], graph.sample
    for child in _set_variables(sample):
        free = sample.moments[child]
        usual = _tests_where_set(graph, child, covariances_of(graph)[free])
        # The moments give those rows' covariance free of the differences between the arms, or of
        # those between the sites, but not of both. Either can mimic a link, so both must show it.
        shift = sample.everything.means - free.means
        between = np.outer(shift, shift) * sample.rows * free.rows / _rows_set(sample, child) ** 2
        views = _where_set(sample, child, False) - between, _where_set(sample, child, True)
        tests = [_tests_where_set(graph, child, covariance) for covariance in views]
        for edge in ((parent, child) for parent in graph.parents[child].members):
            least = max(_UNFADED * usual.gain(*edge, 0), usual.chance_gain(*edge))
            if all(each.gain(*edge, 0) > least for each in tests):
                uncut.append(edge)
    return uncut


def _set_variables(sample: SampleMoments) -> list[int]:
    return [j for j, agreed in enumerate(sample.pool.variables) if agreed.intervened]


def _rows_set(sample: SampleMoments, variable: int) -> float:
    return max(sample.rows - sample.moments[variable].rows, 1)


def _where_set(sample: SampleMoments, variable: int, within_sites: bool) -> Floats:
    """The scatter that those rows add, for each of them. It includes their shift from the rest."""
    whole, free = (
        moments.rows * with_noise(sample, moments)[within_sites]
        for moments in (sample.everything, sample.moments[variable])
    )
    return (whole - free) / _rows_set(sample, variable)


def _tests_where_set(graph: Graph, variable: int, covariance: Floats) -> Dependence:
    freedom = max(_rows_set(graph.sample, variable) - 3, 0)
    return tests_on(graph, [(covariance, freedom)] * len(graph.parents))
