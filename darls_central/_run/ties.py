"""Keeping the arithmetic of a study's formulas out of the findings."""

from collections.abc import Sequence
from dataclasses import replace

from darls_central._graphs.equivalence import find_cycle
from darls_central._graphs.parents import Parents
from darls_central._graphs.sets import mask_of, members
from darls_central._study.definitions import Implications
from darls_central._study.knowledge import Constraints
from darls_common._errors import InputError


def with_implications(
    constraints: Constraints, implied: Implications, names: Sequence[str]
) -> Constraints:
    """
    A derived variable has its ingredients as parents, and no others if they determine it.

    Left free, the search would explain an ingredient by the result, and lose its real causes.
    """
    permitted, forbidden, required = (
        list(masks)
        for masks in (constraints.permitted, constraints.forbidden, constraints.required)
    )

    def forbid(parent: int, child: int) -> None:
        permitted[child] &= ~(1 << parent)
        forbidden[child] |= 1 << parent

    for late, early in implied.too_late:
        if required[names.index(early)] >> names.index(late) & 1:
            raise InputError(
                f"The knowledge requires {late} -> {early}, but `{early}` is from an earlier "
                "visit. Remove that edge."
            )
        forbid(names.index(late), names.index(early))
    edges = [(each, name) for name, tie in implied.ties.items() for each in tie.ingredients]
    for first, second in [*edges, *implied.siblings]:
        parent, child = names.index(first), names.index(second)
        fixed = [(p, c) for c, mask in enumerate(required) for p in members(mask)]
        # What the analyst says of the pair stands, but it is still no finding.
        if required[parent] >> child & 1:
            continue
        if (first, second) in implied.siblings and forbidden[child] >> parent & 1:
            parent, child = child, parent
        forbid(child, parent)
        if forbidden[child] >> parent & 1 or find_cycle([*fixed, (parent, child)]):
            forbid(parent, child)
        else:
            required[child] |= 1 << parent
            permitted[child] |= 1 << parent
    for name, tie in implied.ties.items():
        child = names.index(name)
        if tie.complete and not mask_of(map(names.index, tie.ingredients)) & ~required[child]:
            permitted[child] = required[child]
        if required[child].bit_count() > constraints.max_parents:
            raise InputError(
                f"`{name}` is worked out from more variables than `max_parents` allows. Raise "
                "that, or exclude some of them."
            )
    return replace(
        constraints,
        permitted=tuple(permitted),
        forbidden=tuple(forbidden),
        required=tuple(required),
    )


def preferring_ingredients(
    constraints: Constraints, implied: Implications, names: Sequence[str], graph: Sequence[Parents]
) -> Constraints:
    """
    A sum and all its terms but one say just what the terms do, and would hide that one's edge.

    Where the graph has such parents, the constraints that are returned rule the sum out.
    """
    permitted = list(constraints.permitted)
    for name, tie in implied.ties.items():
        total, terms = names.index(name), set(map(names.index, tie.ingredients))
        for child, parents in enumerate(graph if tie.linear else ()):
            lacking = terms - set(parents.members)
            free = all(permitted[child] >> term & 1 for term in lacking)
            if total in parents.members and len(lacking) <= 1 < len(terms) and free:
                permitted[child] &= ~(1 << total) | constraints.required[child]
    return replace(constraints, permitted=tuple(permitted))
