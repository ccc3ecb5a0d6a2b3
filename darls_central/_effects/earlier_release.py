"""Where a site of release 0.2 takes part: the regression estimator, from the sums that it knows."""

import math
from collections.abc import Sequence

import numpy as np

from darls_central._effects.analysis import Analysis
from darls_central._effects.contrasts import Contrast
from darls_central._effects.diagnostics import overlap_of_doses
from darls_central._effects.estimators import Estimator
from darls_central._effects.findings import Findings
from darls_central._effects.intervals import Means
from darls_central._effects.working_models import fit_working_model
from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.tasks import gather
from darls_central._inference.estimates import Estimate, estimate
from darls_central._result.effect_notes import POOR_OVERLAP
from darls_central._result.effect_records import Overlap
from darls_common._sums.kinds.overlap import OVERLAP
from darls_common._sums.kinds.standardised import STANDARDISED


async def earlier_findings(analysis: Analysis, contrasts: Sequence[Contrast]) -> list[Findings]:
    setting, sample, session = analysis.setting, analysis.sample, analysis.setting.grounds.session
    variables = [setting.treatment, *analysis.covariates]
    problem = await fit_working_model(sample, setting.outcome, variables, setting.by_site)
    analysis.main = Estimator("regression", problem)
    size, levels = problem.coefficients.size, problem.coefficients.shape[1]
    own = np.s_[levels : levels * (1 + sample.pool.widths[problem.parents[0]])]
    fitted = await estimate(session, sample, problem, np.eye(size)[own], robust=True)
    freedom = session.clusters - size - setting.by_site * (sample.pool.site_count - 1)
    overlaps = await _overlaps(analysis, contrasts)
    found = await gather(_standardise(sample, fitted, each, freedom) for each in contrasts)
    findings = []
    for contrast, means, overlap in zip(contrasts, found, overlaps, strict=True):
        sizes = [setting.arm_sizes[int(level)] for level in contrast.settings if setting.has_arms]
        facts = {"poor_overlap": overlap.without_a_chance["all"] > POOR_OVERLAP}
        means = [each._replace(sizes=sizes) for each in means]
        estimates = [analysis.record(contrast, setting.outcome, each, facts) for each in means]
        findings.append(Findings(estimates, overlap=[overlap]))
    return findings


async def _overlaps(analysis: Analysis, contrasts: Sequence[Contrast]) -> list[Overlap]:
    setting, sample = analysis.setting, analysis.sample
    given = setting.treatment, analysis.covariates, setting.by_site
    if not setting.has_arms:
        return [overlap_of_doses(sample, setting.outcome, *given, each) for each in contrasts]
    shares = np.zeros(len(setting.arm_sizes))
    if analysis.covariates and sample.moments[setting.treatment].rows:
        shares = (
            await sample.pool.ask(OVERLAP, await fit_working_model(sample, *given)) / sample.rows
        )
    totals = (min(shares[list(map(int, each.settings))].sum(), 1) for each in contrasts)
    return [
        Overlap(contrast=each.words, without_a_chance={"all": total})
        for each, total in zip(contrasts, totals, strict=True)
    ]


async def _standardise(
    sample: SampleMoments, fitted: Estimate, contrast: Contrast, freedom: float
) -> list[Means]:
    """The treatment is the first parent. A binary outcome's first level is left out."""
    pool, node = sample.pool, fitted.problem.node
    agreed, scaling = pool.variables[node], pool.coding.scalings[node]
    logged = bool(agreed.transform) and pool.coding.families[node].quadratic
    problem = fitted.problem._replace(values=np.array([*contrast.settings, logged], dtype=float))
    levels = agreed.variable.levels
    totals, slopes, products, with_scores = await pool.ask(STANDARDISED, problem)
    means = totals[1:] / totals[0]

    # A person moves the means by their own predictions, and through the parameters.
    centring = np.column_stack([-means, np.eye(len(means))]) / totals[0]
    slopes = centring @ slopes
    cross = centring @ with_scores @ fitted.bread @ slopes.T
    through = slopes @ fitted.covariance @ slopes.T
    covariance = centring @ products @ centring.T + through - cross - cross.T
    if fitted.separated:  # a group without events has no spread for a sandwich to see
        covariance += np.diag((slopes @ fitted.bread @ slopes.T - through).diagonal().clip(0))

    if levels:
        pairs = [np.array([k, k + len(levels)]) for k in range(len(levels))]
        found = [
            Means(level, means[pair], covariance[pair[:, None], pair], freedom)
            for level, pair in zip(levels, pairs, strict=True)
        ]
        return found[1:] if len(levels) == 2 else found
    if logged:  # Duan's smearing
        unit = math.exp(scaling.shift)
        jacobian = unit * np.column_stack([means[2] * np.eye(2), means[:2]])
        return [
            Means(None, unit * means[:2] * means[2], jacobian @ covariance @ jacobian.T, freedom)
        ]
    means, covariance = scaling.shift + scaling.unit * means, scaling.unit**2 * covariance
    return [Means(None, means, covariance, freedom)]
