"""
Tests of a given DAG: of one independence for each pair that it separates, and of each edge.

The moments screen all of them at no cost in rounds. For a child that is not Gaussian they are only
an approximation, so a rejection is then confirmed in the child's own family.
"""

from collections.abc import Sequence

from darls_central._claims.dependence import Dependence
from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.tasks import gather
from darls_central._fitting.unpenalised import fit_additive
from darls_central._graphs.separation import Dag
from darls_central._graphs.sets import VariableSet, members
from darls_central._result.effect_notes import LEVEL
from darls_central._result.graph_tests import GraphTests, Independence, UnsupportedEdge

_TOLERANCE = 0.01  # in nats


async def tests_of_graph(
    sample: SampleMoments, dag: Dag, by_site: bool, untestable: Sequence[tuple[str, str]]
) -> GraphTests:
    """Holm's method holds the chance of any false rejection of an independence at the level."""
    tester = _Tester(sample, by_site)
    names, blind = (
        [each.name for each in sample.pool.coding.variables],
        set(map(frozenset, untestable)),
    )

    def is_testable(a: int, b: int) -> bool:
        both = dag.measured >> a & dag.measured >> b & 1
        # Two times to an event may share a frailty, or their censoring.
        timed = [each.censored for each in sample.pool.coding.families]
        both &= not (timed[a] and timed[b])
        return bool(
            both and frozenset((names[a], names[b])) not in blind and sample.moments[b].rows
        )

    claims = [claim for claim in dag.independences() if is_testable(*claim[:2])]
    found = await gather(tester.confirmed(*claim) for claim in claims)
    failed = []
    for rank, ((p, _), (a, b, given)) in enumerate(sorted(zip(found, claims, strict=True))):
        if p * (len(claims) - rank) > LEVEL:
            break
        failed.append(
            Independence(
                first=names[a], second=names[b], given=[names[j] for j in members(given)], p=p
            )
        )
    unsupported = []
    for a, b in (arc for arc in dag.arcs if is_testable(*arc)):
        given = dag.parents[b] & dag.measured & ~(1 << a)
        # An effect in a straight line is easier to see without the spline's degrees of freedom.
        p = min(tester.screened(a, b, given)[0], tester.screened(a, b, given, straight=True)[0])
        if p > LEVEL:
            unsupported.append(UnsupportedEdge(source=names[a], target=names[b], p=p))
    unsupported.sort(key=lambda edge: -edge.p)
    return GraphTests(failed=failed, unsupported=unsupported, tested=len(claims))


class _Tester:
    """Each test gives its p-value, and the negated statistic, to order those that round to 0."""

    def __init__(self, sample: SampleMoments, by_site: bool) -> None:
        self._sample, self._by_site, coding = sample, by_site, sample.pool.coding
        nodes = range(coding.count)
        own = [coding.columns_of([coding.term(j, curved=False)])[1:] for j in nodes]
        whole = [coding.columns_of([j])[1:] for j in nodes]
        covariances = [each.within_sites if by_site else each.covariance for each in sample.moments]
        rows = [each.rows for each in sample.moments]
        self._tests = {
            straight: Dependence(
                covariances, rows, own, own if straight else whole, sample.inflation
            )
            for straight in (False, True)
        }

    def screened(
        self, a: int, b: int, given: VariableSet, straight: bool = False
    ) -> tuple[float, float]:
        tests, moments = self._tests[straight], self._sample.moments[b]
        # Bartlett's correction, for the columns that the model spends.
        spent = sum(self._sample.pool.widths[j] for j in (a, *members(given))) + moments.sites
        return _p_value(
            tests.gain(a, b, given) * max(1 - spent / moments.rows, 0), tests.freedom(a, b)
        )

    async def confirmed(self, a: int, b: int, given: VariableSet) -> tuple[float, float]:
        sample, pool, found = self._sample, self._sample.pool, self.screened(a, b, given)
        if pool.coding.families[a].censored:  # it can only be the child
            a, b = b, a
        models = members(given), [*members(given), a]
        small, large = (pool.parameters(b, terms) for terms in models)
        if (
            found[0] > LEVEL
            or not given
            or pool.coding.families[b].quadratic
            or large > pool.max_parameters
        ):
            return found
        fits = await gather(
            fit_additive(sample, b, terms, self._by_site, tolerance=_TOLERANCE) for terms in models
        )
        gain = sample.cost(b, fits[0].loss) - sample.cost(b, fits[1].loss)
        inflation = 1.0 if sample.inflation is None else sample.inflation[a, b]
        return max(found, _p_value(gain / inflation, large - small))


def _p_value(gain: float, freedom: int) -> tuple[float, float]:
    from scipy.special import chdtrc

    return float(chdtrc(freedom, max(2 * gain, 0))), -gain
