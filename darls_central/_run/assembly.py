"""From numbered findings to a result in the user's names."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib.metadata import version

from darls_central._agreement import remarks
from darls_central._agreement.agreed import Agreement
from darls_central._claims import find_pag, pag_records
from darls_central._federation import Federation
from darls_central._graphs.parents import causal_order, edges_of
from darls_central._modelling.specification import Specified
from darls_central._result.records import (
    Edge,
    PairConfidence,
    SiteRecord,
    Trace,
    ValidationScore,
    VariableRecord,
)
from darls_central._result.result import Result
from darls_central._run.final_models import Descriptions
from darls_central._run.presets import Preset
from darls_central._run.stages import Stages
from darls_central._search.plan import Graph, Plan
from darls_central._study.settings import Knowledge, Settings
from darls_common._doubts import Doubt
from darls_common._progress import Progress


@dataclass(frozen=True)
class Findings:
    settings: Settings
    preset: Preset
    knowledge: Knowledge
    plan: Plan
    settled: Specified
    graph: Graph
    described: Descriptions
    flexible: bool
    resamples: int = 0
    pairs: list[PairConfidence] = field(default_factory=list)
    validation: list[ValidationScore] = field(default_factory=list)


def assemble_result(
    findings: Findings,
    agreement: Agreement,
    sites: Federation,
    stages: Stages,
) -> Result:
    graph, settings, progress = findings.graph, findings.settings, stages.progress
    names = [variable.name for variable in graph.sample.pool.coding.variables]
    listed = findings.settled.model.session.listed
    order = _displayed_order(findings, listed)
    _warn(findings, names, progress)
    edges = _edges(findings, agreement, names, order)
    joined = {frozenset((edge.source, edge.target)) for edge in edges}
    pag = find_pag(graph, findings.plan.constraints, findings.pairs, progress)
    unused = None if findings.knowledge.randomised else {"randomised"}
    if edges and not findings.knowledge.tiers:
        progress.note(
            "The cheapest way to better arrows is the order in time: give it as `tiers` under "
            "[knowledge] in a study file. `check --write-study FILE` leaves a place for it."
        )
    if stages.timed_out:
        progress.warn(
            f"The run reached its limit of {settings.max_time:g} s, so this is the best graph so "
            "far, with fewer resamples or none. Run it again with a larger --max-time to go on."
        )
    return Result(
        darls_version=version("darls"),
        variables=[
            VariableRecord(
                name=agreed.variable.name,
                family=findings.described.model.variables[node].variable.family,
                levels=list(agreed.variable.levels),
                transform=agreed.transform,
                inferred=agreed.inferred,
                intervened=agreed.intervened,
                gaps=round(agreed.gaps),
                wild_cells=_wild_cells(findings).get(node, 0),
                latent=bool(graph.sample.latent_variables >> node & 1),
                differs_by_site=graph.parents[node].by_site,
            )
            for node, agreed in zip(listed, agreement.variables, strict=True)
        ],
        sites=[
            SiteRecord(
                name=site.name,
                rows=site.rows,
                rows_dropped=site.rows_dropped,
                dropped_by=site.dropped_by,
                gaps=site.gaps,
                withheld=site.withheld,
                people=site.people or None,
            )
            for site in agreement.sites
        ],
        order=[names[node] for node in order],
        edges=edges,
        not_testable=[pair for pair in agreement.not_testable if frozenset(pair) not in joined],
        score=graph.score,
        converged={names[j] for j in graph.sample.pool.unconverged} <= agreement.implied.determined,
        timed_out=stages.timed_out,
        communication=sites.communication,
        secure_aggregation=sites.masked,
        seed=settings.seed,
        penalty=graph.strength,
        settings=settings.model_dump(mode="json", by_alias=True)
        | {
            "bootstrap": findings.resamples,
            "model": "flexible" if findings.flexible else "linear",
            "site_effects": findings.plan.site_effects,
            "knowledge": findings.knowledge.model_dump(mode="json", exclude=unused),
        },
        left_out=agreement.left_out,
        cohort=agreement.flow,
        derived={each.name: each.formula for each in agreement.schema.cohort.derived},
        weights=agreement.schema.cohort.weights or None,
        effective_rows=agreement.effective_rows,
        warnings=progress.warnings,
        doubts=[*agreement.doubts, *_outlier_doubts(findings, names)],
        models=[findings.described.nodes[node].model for node in listed],
        pairs=findings.pairs,
        validation=findings.validation,
        pag=pag_records(pag, names, order, findings.plan.constraints),
        trace=Trace(
            lambda_path=graph.lambda_path,
            annealing=graph.annealing,
            rounds_by_stage=stages.finish(),
        ),
    )


def _displayed_order(findings: Findings, listed: list[int]) -> list[int]:
    """The paper's score belongs to its order. Else tiers settle what the graph leaves free."""
    if findings.preset.shows_own_order:
        return findings.graph.order
    tiers = findings.plan.constraints.tiers
    return causal_order(
        sorted(causal_order(listed, findings.graph.parents), key=tiers.__getitem__),
        findings.graph.parents,
    )


def _edges(
    findings: Findings, agreement: Agreement, names: list[str], order: list[int]
) -> list[Edge]:
    graph = findings.graph
    adjacent = {frozenset((pair.first, pair.second)): pair.adjacent for pair in findings.pairs}
    unseen = 0.0 if findings.resamples else None
    return [
        Edge(
            source=names[parent],
            target=names[child],
            weight=graph.weights.get(
                (parent, child), findings.described.nodes[child].weights[parent]
            ),
            direction=graph.directions[parent, child],
            confidence=adjacent.get(frozenset((names[parent], names[child])), unseen),
            rows=agreement.rows_holding(names[parent], names[child]),
            curved=graph.parents[child].is_curved(parent),
        )
        for parent, child in sorted(edges_of(graph.parents), key=lambda e: [*map(order.index, e)])
    ]


def _wild_cells(findings: Findings) -> dict[int, int]:
    return {j: each.outliers for j, each in findings.settled.histograms.items() if each.outliers}


def _outlier_doubts(findings: Findings, names: list[str]) -> list[Doubt]:
    text = "Some cells of `{}` lie far from all others, and estimates use them as they are."
    return [Doubt("outliers", names[j], text.format(names[j])) for j in _wild_cells(findings)]


def _warn(findings: Findings, names: list[str], progress: Progress) -> None:
    pool, models = findings.graph.sample.pool, [each.model for each in findings.described.nodes]
    nodes = range(len(names))
    defined = set(map(names.index, findings.settled.model.session.agreement.implied.determined))

    def warn(concerned: Iterable[int], text: str) -> None:
        if listing := ", ".join(sorted(f"`{names[node]}`" for node in concerned)):
            progress.warn(text.replace("{}", listing, 1))

    warn(
        pool.unconverged - defined,
        "The run did not converge: some fits of {} stopped short of their optimum, so the graph "
        "may be wrong. Look for outliers, a family that does not suit, or a site whose policy "
        "has a low `max_coefficient`.",
    )
    warn(
        pool.capped,
        f"Models of more than {pool.max_parameters} parameters could not be fitted, so {{}} may "
        "lack parents. Merging levels makes models smaller.",
    )
    warn(
        (node for node in nodes if models[node].separated and node not in defined),
        "Perfect separation: the parents of {} rule some outcome out entirely. The edges stand, "
        + (
            "but a weak prior is all that keeps those effects finite, so read them as bounds."
            if pool.prior
            else "but the effects without a standard error have no finite estimate."
        ),
    )
    warn(
        (node for node in nodes if not findings.graph.sample.moments[node].rows),
        "An experiment set {} in every row, so the data says nothing of its causes.",
    )
    for (concern, advice), concerned in findings.described.advice.items():
        each = "each of " * (len(concerned) > 1)
        warn(
            concerned,
            f"Poor fit: {each}{{}} {concern}, which can add false edges. {advice}",
        )
    if wild := _wild_cells(findings):
        counts = remarks.listed(
            sorted(f"{count:,} of `{names[j]}`" for j, count in wild.items()), 30
        )
        progress.warn(
            f"Some cells lie so far from all others that they look like outliers: {counts}. The "
            "search took them for middling values, but the coefficients use them as they are. Have "
            "the sites correct them, or list codes for missing values in `missing_values`."
        )
