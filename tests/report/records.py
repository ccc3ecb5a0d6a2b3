"""Results built without a run."""

import random

import networkx as nx

from darls_central._records import ResultRecord

AWKWARD = [
    "blood pressure",
    'say "ah"',
    "âge d'entrée",
    "<script>alert(1)</script>",
    "=1+1",
    "a:b|[c];d,e",
    "blood_pressure",
    "R&amp;D",
    "体重",
    "node",
    "alone",
]


def record(names, edges, **fields):
    """`names` are in causal order; an edge is (source, target) or (source, target, direction)."""
    defaults = {
        "variables": [{"name": name, "family": "gaussian"} for name in names],
        "sites": [{"name": "north", "rows": 100}],
        "order": list(names),
        "edges": [
            {"source": source, "target": target, "weight": 0.5, "direction": direction}
            for source, target, direction, *_ in ((*edge, "structure") for edge in edges)
        ],
        "score": 1.0,
        "converged": True,
        "communication": {"rounds": 12, "bytes_sent": 3456, "bytes_received": 7890},
    }
    return ResultRecord.model_validate(defaults | fields)


def chain(names, **fields):
    """A chain with every kind of direction. The last name is isolated."""
    kinds = ["undetermined", "likelihood", "structure", "knowledge", "intervention"]
    edges = [(names[i], names[i + 1], kinds[i % 5]) for i in range(len(names) - 2)]
    return record(names, edges, **fields)


def random_links(seed, size, count):
    pairs = [(a, b) for a in range(size) for b in range(a + 1, size)]
    return random.Random(seed).sample(pairs, min(count, len(pairs)))


def network(path):
    import pyagrum

    model = pyagrum.loadBN(str(path))
    graph = nx.DiGraph(
        sorted((model.variable(a).name(), model.variable(b).name()) for a, b in model.arcs())
    )
    graph.add_nodes_from(sorted(model.names()))
    return record(list(nx.topological_sort(graph)), list(graph.edges))
