"""Each variable's final model: coefficients and curves in the files' units, and its fit."""

from dataclasses import dataclass, replace

from darls_central._fitting.moments import SampleMoments, take_sample
from darls_central._fitting.tasks import gather, spawn
from darls_central._inference.coefficients import Described, Warm, describe_node
from darls_central._inference.curves import fit_curves
from darls_central._inference.fit_checks import check_fit, concerns
from darls_central._inference.interactions import interactions_of
from darls_central._modelling import imputation as gaps
from darls_central._modelling.family_choice import find_plain_counts
from darls_central._modelling.final_imputation import with_final_imputation
from darls_central._modelling.model import Model
from darls_central._modelling.specification import Specified
from darls_central._modelling.units import normal_in_units
from darls_central._result.records import Curve
from darls_central._run.prepare import Checked
from darls_central._search.plan import Graph
from darls_common._sums.problems import Draw


@dataclass(frozen=True)
class Descriptions:
    model: Model  # in the files' units, with the final families and imputation
    sample: SampleMoments
    nodes: list[Described]
    advice: dict[tuple[str, str], list[int]]  # by concern and its advice: the nodes


async def describe_graph(checked: Checked, settled: Specified, graph: Graph) -> Descriptions:
    session, nodes = settled.model.session, range(len(graph.parents))
    fits = {j: await graph.fits.exact(j, graph.parents[j]) for j in nodes} if graph.fits else {}
    asked = spawn(
        gather(
            check_fit(graph.sample, j, graph.parents[j], fits[j]) for j in fits if session.extended
        )
    )

    steps = max(gaps.steps_needed(session) - 1, 1)
    model = await with_final_imputation(settled, graph.parents, steps, Draw())
    # The moments were taken under an earlier imputation, but only start the fits.
    searched = replace(graph.sample, pool=model.pool)
    bent = [j for j in settled.histograms if graph.parents[j].curved]
    normal = spawn(normal_in_units(model, graph.parents, bent))

    async def curves_of(node: int) -> tuple[list[Curve], dict[int, float]]:
        # Ranks would stretch a curve wherever the child's groups leave a valley between them.
        rows = (await normal).get(node, searched) if node in bent else searched
        parents = graph.parents[node]
        return await fit_curves(session, rows, node, parents, fits.get(node), settled.histograms)

    curves = [spawn(curves_of(j)) for j in nodes]
    units = model.with_families(find_plain_counts(graph.sample, fits)).in_units()
    sample = await _sample_of(units, checked, settled)

    async def describe(node: int) -> Described:
        parents, fit = graph.parents[node], fits.get(node)
        warm = Warm(fit, graph.sample.pool.coding) if fit else None
        straight = await describe_node(session, sample, node, parents, warm)
        found, weights = await curves[node]
        forms = {"curves": found, "interactions": interactions_of(graph.sample, node, parents, fit)}
        return Described(straight.model.model_copy(update=forms), straight.weights | weights)

    described, advice = await gather(map(describe, nodes)), dict[tuple[str, str], list[int]]()
    for node, check in enumerate(await asked):
        # A formula needs no model, so the fit of one is no concern.
        if check and described[node].model.variable not in session.agreement.implied.determined:
            found = list(concerns(graph.sample, node, check, checked.flexible))
            for concern in found:
                advice.setdefault(concern, []).append(node)
            check = check.model_copy(update={"concerns": [words for words, _ in found]})
            described[node] = described[node]._replace(
                model=described[node].model.model_copy(update={"fit": check})
            )
    return Descriptions(units, sample, described, advice)


async def _sample_of(units: Model, checked: Checked, settled: Specified) -> SampleMoments:
    if units is settled.model:
        return settled.sample
    agreed = checked.agreed
    numbers = [j for j, each in enumerate(units.variables) if not each.level_counts]
    same = all(units.variables[j] == agreed.model.variables[j] for j in numbers)
    if not same or (units.filling and not units.session.weak_prior):
        return await take_sample(units.pool, Draw(), False)
    # The columns are those whose moments were taken at the start. They only start the fits.
    return SampleMoments(
        units.pool, agreed.sample.draw, agreed.sample.everything, agreed.sample.moments
    )
