"""The rules and the adjustment sets, against d-separation in the graph that made them."""

import itertools
from functools import cache
from random import Random

import networkx as nx
import pytest

from darls_central._graphs.adjustment import rival_dags, roles_in
from darls_central._graphs.ancestral import Pag, complete
from darls_central._graphs.equivalence import essential_graph
from darls_central._graphs.sets import members


def dag_of(count, edges):
    graph = nx.empty_graph(count, create_using=nx.DiGraph)
    graph.add_edges_from(edges)
    return graph


def random_dag(seed, count, density):
    rng = Random(seed)
    pairs = itertools.combinations(rng.sample(range(count), count), 2)
    return dag_of(count, [pair for pair in pairs if rng.random() < density])


def true_pag(dag, seen):
    """Of the first `seen` variables."""

    @cache
    def parting(a, c):
        return (nx.ancestors(dag, a) | nx.ancestors(dag, c)) & set(range(seen)) - {a, c}

    pairs = itertools.combinations(range(seen), 2)
    pag = Pag(seen, [(a, c) for a, c in pairs if not nx.is_d_separator(dag, a, c, parting(a, c))])
    for a, middle, c in itertools.permutations(range(seen), 3):
        unshielded = pag.adjacent[middle] >> a & pag.adjacent[middle] >> c & ~pag.adjacent[a] >> c
        if unshielded & 1 and middle not in parting(a, c):
            pag.point(a, middle)
            pag.point(c, middle)
    complete(pag, lambda a, middle, c: middle not in parting(a, c))
    return pag


def marks(pag):
    def sign(at, other, arrow):
        return (
            "-" if pag.effects[at] >> other & 1 else arrow if pag.arrows[at] >> other & 1 else "o"
        )

    return {f"{a}{sign(a, b, '<')}{sign(b, a, '>')}{b}" for a, b in pag.pairs()}


@pytest.mark.parametrize(
    ("edges", "seen", "expected"),
    [
        ("01 12", 3, "0oo1 1oo2"),
        ("02 12 23", 4, "0o>2 1o>2 2->3"),
        ("01 41 42 32", 4, "0o>1 1<>2 2<o3"),
        # A discriminating path, with a collider at its end and with none.
        ("01 13 41 42 52 53", 4, "0o>1 1<>2 1->3 2<>3"),
        ("01 13 41 42 23", 4, "0o>1 1<o2 1->3 2->3"),
        # Rule 3, and rule 9.
        ("01 02 13 23 03", 4, "0oo1 0oo2 0o>3 1o>3 2o>3"),
        ("01 02 13 23", 4, "0oo1 0oo2 1->3 2->3"),
    ],
)
def test_known_graphs_get_their_marks(edges, seen, expected):
    dag = dag_of(6, [tuple(map(int, edge)) for edge in edges.split()])
    assert marks(true_pag(dag, seen)) == set(expected.split())


def test_every_mark_is_true_of_the_full_graph():
    tails = 0
    for seed in range(60):
        dag = random_dag(seed, 11, 0.27)
        pag = true_pag(dag, 9)
        for b in range(9):
            assert not set(members(pag.arrows[b])) & nx.descendants(dag, b)
            assert set(members(pag.effects[b])) <= nx.descendants(dag, b)
            tails += pag.effects[b].bit_count()
    assert tails > 100


def test_a_mark_that_would_close_a_cycle_is_not_set():
    pag = Pag(3, [(0, 1), (1, 2), (0, 2)])
    assert pag.direct(0, 1)
    assert pag.direct(1, 2)
    assert not pag.direct(2, 0)
    assert not pag.point(2, 0)
    assert marks(pag) == {"0->1", "1->2", "0oo2"}


def is_valid(dag, treatment, outcome, adjusted):
    """The adjustment criterion of Shpitser, VanderWeele and Robins."""
    on_paths = nx.descendants(dag, treatment) & (nx.ancestors(dag, outcome) | {outcome})
    forbidden = on_paths.union(*(nx.descendants(dag, node) for node in on_paths))
    cut = nx.restricted_view(dag, [], [(treatment, node) for node in on_paths])
    return not adjusted & forbidden and nx.is_d_separator(cut, treatment, outcome, adjusted)


def test_the_optimal_set_has_confounders_and_predictors_but_no_instrument_or_mediator():
    instrument, confounder, predictor, treatment, mediator, outcome, sequel = range(7)
    edges = [(instrument, treatment), (confounder, treatment), (confounder, outcome)]
    edges += [(treatment, mediator), (mediator, outcome), (predictor, mediator), (outcome, sequel)]
    roles = roles_in(7, edges, treatment, outcome)
    assert members(roles.adjusted) == [confounder, predictor]
    assert members(roles.confounders) == [confounder]
    assert members(roles.mediators) == [mediator]


def test_what_comes_later_is_not_adjusted_for_though_no_edge_leads_to_it():
    treatment, later, outcome, before = range(4)
    edges = [(later, outcome), (before, later)]
    assert members(roles_in(4, edges, treatment, outcome).adjusted) == [later]
    assert members(roles_in(4, edges, treatment, outcome, 1 << later).adjusted) == [before]


def test_every_equivalent_dag_with_an_effect_has_a_valid_set_among_the_answers():
    several = 0
    for seed in range(80):
        dag = random_dag(seed, 6, 0.45)
        fixed, lines = essential_graph(dag.edges)
        loose = [edge for edge in dag.edges if edge not in fixed]
        readings = [roles_in(6, arcs, 0, 1) for arcs in rival_dags(6, sorted(fixed), loose, 0, 1)]
        sets = [set(members(roles.adjusted)) for roles in readings if not roles.reversed]
        several += len(sets) > 1
        for arcs in itertools.product(*((edge, edge[::-1]) for edge in loose[:8])):
            rival = dag_of(6, [*fixed, *arcs, *loose[8:]])
            if nx.is_directed_acyclic_graph(rival) and nx.has_path(rival, 0, 1):
                same = essential_graph(rival.edges) == (fixed, lines)
                assert not same or any(is_valid(rival, 0, 1, each) for each in sets), seed
    assert several > 5


def test_tiers_bind_the_paths_of_claims():
    pag = Pag(4, [(0, 1), (1, 2), (2, 3)], tiers=[2, 0, 0, 1])
    assert [pag.direct(0, 1), pag.direct(2, 3), pag.direct(1, 2)] == [True, True, False]
    assert pag.direct(2, 1)
