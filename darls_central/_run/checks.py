"""Checking a run's options against the agreed variables and the sites' limits, before any fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, permutations

from darls_central._agreement.agreed import Agreement
from darls_central._effects.plan import check_question
from darls_central._fitting.pool import Pool
from darls_central._graphs.parents import NO_PARENTS, Parents
from darls_central._graphs.sets import (
    members,
)
from darls_central._run.outcomes import refuse_effects_of_outcomes, with_outcomes_last
from darls_central._run.presets import Preset
from darls_central._run.ties import with_implications
from darls_central._search.plan import Plan
from darls_central._study.file import Study
from darls_central._study.knowledge import (
    numbered,
    refuse_cycle,
    refuse_left_out,
    resolve_knowledge,
    resolve_order,
    without_left_out,
)
from darls_central._study.settings import Settings
from darls_common._errors import InputError, RefusedError
from darls_common._progress import Progress

_LEAST_ROWS_IF_WIDE = 50


def make_plan(
    pool: Pool,
    agreement: Agreement,
    study: Study,
    settings: Settings,
    preset: Preset,
    progress: Progress,
) -> Plan:
    names = [variable.name for variable in pool.coding.variables]
    knowledge, left_out = study.knowledge, agreement.left_out
    refuse_left_out(chain(*knowledge.required), left_out, "`knowledge.required`")
    constraints = resolve_knowledge(without_left_out(knowledge, left_out), names)
    constraints = with_outcomes_last(constraints, pool.coding.variables)
    constraints = with_implications(constraints, agreement.implied, names)
    permitted = list(constraints.permitted)
    for pair in agreement.not_testable:  # no row could speak for an edge between these
        for parent, child in permutations(map(names.index, pair)):
            permitted[child] &= ~(1 << parent) | constraints.required[child]
    constraints = replace(constraints, permitted=tuple(permitted))
    order = None if settings.order is None else resolve_order(settings.order, names, constraints)
    for name, rival in rival_graphs(settings.graphs, names).items():
        parents = (j for each in rival for j in each.members)
        refuse_effects_of_outcomes(parents, pool.coding.variables, f"The graph `{name}`")
    for question in study.effects:
        refuse_left_out(question.names, left_out, "A question under [[effects]]")
        check_question(question, names)
    _check_rows(pool, agreement, progress)
    _check_folds(agreement, settings.folds)
    for node, required in enumerate(constraints.required):
        if (size := pool.parameters(node, members(required))) > pool.max_parameters:
            raise InputError(
                f"The smallest model of `{names[node]}` has {size} parameters, but at most "
                f"{pool.max_parameters} can be fitted{_by_policy(pool)}. Merge levels, require "
                "fewer parents, or exclude it."
            )
    site_effects = study.site_effects or preset.site_effects
    site_effects = site_effects if pool.site_count > 1 else "none"
    return Plan(
        constraints,
        site_effects,
        order,
        settings.penalty,
        settings.lambda_,
        settings.steps,
        settings.alpha,
        settings.edges,
        settings.equal_variance,
    )


def rival_graphs(
    graphs: Mapping[str, Sequence[Sequence[str]]], names: Sequence[str]
) -> dict[str, list[Parents]]:
    rivals = {}
    for name, named_edges in graphs.items():
        edges = [numbered(edge, names, f"The graph `{name}`") for edge in named_edges]
        refuse_cycle(edges, names, f"The graph `{name}`")
        rivals[name] = [NO_PARENTS] * len(names)
        for parent, child in edges:
            rivals[name][child] = rivals[name][child].plus(parent)
    return rivals


def _by_policy(pool: Pool) -> str:
    binding = pool.policy_parameters < pool.max_parameters + 1
    return " under a site's policy rule `max_parameters_per_row`" if binding else ""


def _check_rows(pool: Pool, agreement: Agreement, progress: Progress) -> None:
    rows, columns = sum(site.rows for site in agreement.sites), pool.coding.size - 1
    if rows > columns + 1:
        return
    counts = (
        f"The sites have {rows} rows in all, for {columns} columns (a categorical variable has one "
        "for each level but its first)."
    )
    if rows < _LEAST_ROWS_IF_WIDE:
        raise InputError(
            f"{counts} That is too few: with more columns than rows a graph needs at least "
            f"{_LEAST_ROWS_IF_WIDE} rows. Choose fewer variables with `include` or `exclude`, or "
            "add sites."
        )
    progress.warn(f"{counts} With more columns than rows, only strong edges can be found.")


def _check_folds(agreement: Agreement, folds: int) -> None:
    site = min(agreement.sites, key=lambda site: (site.people or site.rows) // site.limits.min_rows)
    heads = f"{site.people} people" if site.people else f"{site.rows} rows"
    if (most := (site.people or site.rows) // site.limits.min_rows) < folds:
        advice = f"Use --folds {most}" if most > 1 else "Leave out --folds, or that site"
        raise RefusedError(
            f"Site {site.name} has {heads}, and its policy rule `min_rows` wants "
            f"{site.limits.min_rows} in each of the {folds} folds. {advice}."
        )
