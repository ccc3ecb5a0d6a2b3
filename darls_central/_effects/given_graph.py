"""The analyst's own graph, on the numbers of a study's variables."""

from collections.abc import Sequence
from typing import NamedTuple

from darls_central._graphs.separation import Dag
from darls_central._graphs.sets import mask_of
from darls_central._result.dagitty import CausalGraph
from darls_central._study.knowledge import refuse_cycle
from darls_common._errors import InputError
from darls_common._labels import did_you_mean, name_key


class GivenGraph(NamedTuple):
    dag: Dag
    names: list[str]  # the study's variables, and then the graph's unmeasured ones
    notes: list[str]


def given_graph(graph: CausalGraph, variables: Sequence[str]) -> GivenGraph:
    """A variable that the graph does not name has no edges, and does not count as measured."""
    known = {name_key(name): j for j, name in enumerate(variables)}
    names, numbers, notes = list(variables), {}, []
    for node in graph.nodes:
        if node in graph.latent or name_key(node) not in known:
            numbers[node] = len(names)
            names.append(node)
            if node not in graph.latent:
                notes.append(
                    f"The graph's `{node}` is no variable of this study, and so counts as "
                    f"unmeasured.{did_you_mean(node, variables)}"
                )
        else:
            numbers[node] = known[name_key(node)]
    measured = mask_of(j for j in numbers.values() if j < len(variables))
    if measured.bit_count() < 2:
        raise InputError(
            "The graph names fewer than two of this study's variables. Spell its nodes as the "
            "columns are spelt."
        )
    arcs = [(numbers[a], numbers[b]) for a, b in graph.edges]
    refuse_cycle(arcs, names, "The graph")
    return GivenGraph(Dag(len(names), arcs, measured), names, notes)
