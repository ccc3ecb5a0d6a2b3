"""Cross-validation: the whole search repeated on each training set."""

import math
from collections import defaultdict

import numpy as np

from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.tasks import gather
from darls_central._fitting.unpenalised import Fit, fetch_counts, fit_additive
from darls_central._graphs.parents import NO_PARENTS, Parents, edges_of
from darls_central._inference.resampling import Learner, Share
from darls_central._result.records import ValidationScore
from darls_central._search.plan import Plan, Watcher
from darls_central._search.scores.stepwise import LikelihoodScorer
from darls_central._search.stages.start import covariance_scorer
from darls_common._errors import InputError
from darls_common._sums.kinds.counts import COUNTS
from darls_common._sums.kinds.score import SCORE
from darls_common._sums.problems import Draw, Problem
from darls_common._v1 import sums_pb2

# Added to each cell of a table, so that a held-out row in an empty one is not impossible.
_PSEUDOCOUNT = 0.5


async def cross_validate(
    learn: Learner,
    whole: SampleMoments,
    plan: Plan,
    folds: int,
    rivals: dict[str, list[Parents]],
    watcher: Watcher,
) -> list[ValidationScore]:
    """The learned graph is learned anew in each fold, so it is the procedure that is judged."""
    count = len(whole.moments)
    watcher.begin("validation", folds)
    scores: defaultdict[str, list[tuple[float, float, int]]] = defaultdict(list)

    async def judge_fold(fold: int) -> None:
        graph = await learn(Draw(sums_pb2.SUBSET_TRAINING, fold), plan, Share(watcher))
        scorer = LikelihoodScorer.after(
            covariance_scorer(graph.sample, plan.constraints, plan.site_effects)
        )
        graphs = {"learned": graph.parents, "empty": [NO_PARENTS] * count, **rivals}
        judged = await gather(_judge(scorer, whole, parents) for parents in graphs.values())
        for name, score in zip(graphs, judged, strict=True):
            scores[name].append(score)

    await gather(map(judge_fold, range(folds)))
    return [
        ValidationScore(
            graph=name,
            held_out_log_likelihood=(table := np.array(by_fold))[:, 0].mean(),
            standard_error=table[:, 0].std(ddof=1) / math.sqrt(folds),
            bic=table[:, 1].mean(),
            edges=table[:, 2].mean(),
        )
        for name, by_fold in scores.items()
    ]


async def _judge(
    scorer: LikelihoodScorer, whole: SampleMoments, parents: list[Parents]
) -> tuple[float, float, int]:
    """The log-likelihood for each held-out row, the training rows' BIC, and the edges."""
    training = scorer.covariance.sample
    parts = await gather(_judge_node(scorer, whole, *family) for family in enumerate(parents))
    cost, bic = np.sum(parts, axis=0)
    return -cost / (whole.rows - training.rows), bic, len(edges_of(parents))


async def _judge_node(
    scorer: LikelihoodScorer, whole: SampleMoments, node: int, model: Parents
) -> tuple[float, float]:
    training = scorer.covariance.sample
    model = (await scorer.best_of(node, list(map(model.with_site, scorer.site_options()))))[1]
    fit = await scorer.fits.exact(node, model)
    if fit is None:
        name = training.pool.coding.variables[node].name
        raise InputError(f"A graph gives `{name}` more parents than can be fitted. Give it fewer.")
    training_cost = training.cost(node, fit.loss) + training.base_cost(node)
    bic = 2 * training_cost + math.log(training.rows) * fit.parameters
    if not training.moments[node].rows:
        return 0.0, bic
    cost = await _held_out_cost(training, whole, node, model, fit)
    return cost + whole.base_cost(node) - training.base_cost(node), bic


async def _held_out_cost(
    training: SampleMoments, whole: SampleMoments, node: int, model: Parents, fit: Fit
) -> float:
    pool, held_out = training.pool, training.draw._replace(subset=sums_pb2.SUBSET_HELD_OUT)
    parents, by_site = pool.terms(model), model.by_site
    if not by_site and pool.cells(node, parents) and (fit.interactions or fit.additive is None):
        counts = await fetch_counts(training, node, parents) + _PSEUDOCOUNT
        observed = await pool.ask(COUNTS, Problem(held_out, node, parents))
        return -float(np.vdot(observed, np.log(counts / counts.sum(axis=1, keepdims=True))))
    solved = (await fit_additive(training, node, parents, by_site, fit)).problem
    loss = (await pool.ask(SCORE, solved._replace(draw=held_out))).loss
    dispersion = training.dispersion(node, fit.loss)
    rows = whole.moments[node].rows - training.moments[node].rows
    normaliser = pool.coding.families[node].normaliser(dispersion)
    return float(loss / pool.coding.precisions[node] / dispersion + rows * normaliser)
