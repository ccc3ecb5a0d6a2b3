"""Whether each variable's model fits, and which line of the study would help where it does not."""

import math
from collections.abc import Iterator

import numpy as np

from darls_central._fitting.moments import SampleMoments
from darls_central._fitting.unpenalised import Fit, solved_problem
from darls_central._graphs.parents import Parents
from darls_central._result.records import FitCheck
from darls_central._search.scores.penalties import Penalties
from darls_common._doubts import study_fix
from darls_common._glm import Floats, Ints
from darls_common._sums.kinds.residuals import RESIDUALS, further_parameters, squared_terms
from darls_common._sums.problems import Problem

# With many rows every model is detectably wrong. A pattern matters if it is also worth this many
# nats a row, which is about 2% of the variance left.
_LEAST_GAIN = 0.01
_MOST_DISPERSION = 1.5  # Pearson's statistic for each row, where the family expects 1
_LEAST_UNEXPLAINED = 0.004  # of the variance
_MOST_SKEW = 1.0
_MOST_KURTOSIS = 9.0
_FLEXIBLE = '\n    [search]\n    model = "flexible"'


async def check_fit(
    sample: SampleMoments, node: int, parents: Parents, fit: Fit | None
) -> FitCheck | None:
    """Of the model that the search scored, since the graph rests on that."""
    pool, coding, rows = sample.pool, sample.pool.coding, sample.moments[node].rows
    family, terms = coding.families[node], pool.terms(parents)
    squared = coding.variable_of[squared_terms(terms, coding)].tolist()
    further = further_parameters(node, terms, coding)
    if not (fit and rows) or pool.parameters(node, terms) + further > pool.max_parameters:
        return None
    if (problem := solved_problem(sample, node, parents, fit)) is None:
        if family.categorical:
            return FitCheck()  # it has its full table, which no data can contradict
        problem = Problem(sample.draw, node, coefficients=sample.null_model(node).intercept[None])
    if not pool.permits(node, problem.coefficients):
        return None
    answer = await pool.ask(RESIDUALS, problem)
    size = problem.coefficients.size + further + len(problem.shape)
    scale = sample.dispersion(node, fit.loss) * coding.precisions[node]
    gradient, hessian = answer.gradient / scale, answer.hessian / scale
    added = problem.coefficients.size + np.arange(further).reshape(-1, coding.predictors[node])
    known = np.setdiff1d(np.arange(size), added)
    penalties = Penalties.of(sample)

    def pattern(places: Ints) -> float:
        """The gain for each row of some further columns, if it is no accident."""
        gain = _gain(gradient, hessian, np.union1d(known, places)) - _gain(gradient, hessian, known)
        return (
            gain
            / rows
            * (gain > 2 * penalties.parameter * places.size * penalties.factor(node, node))
        )

    second, third, fourth = answer.powers / rows
    curvature = {
        coding.variables[j].name: pattern(added[2 + place])
        for place, j in enumerate(squared)
        if j < coding.count
    }
    return FitCheck(
        unexplained=scale if family.quadratic else None,
        miscalibration=pattern(added[:2]),
        curvature={name: gain for name, gain in curvature.items() if gain},
        dispersion=second if family.whole else None,
        skewness=third / second**1.5 if family.quadratic and second > 1e-12 else None,
        kurtosis=fourth / second**2 if family.quadratic and second > 1e-12 else None,
    )


def _gain(gradient: Floats, hessian: Floats, places: Ints) -> float:
    """That a Newton step in these parameters promises."""
    part = hessian[np.ix_(places, places)]
    part = part + np.diag(1e-9 * np.abs(part.diagonal()) + 1e-6)
    return float(gradient[places] @ np.linalg.solve(part, gradient[places]) / 2)


def concerns(
    sample: SampleMoments, node: int, check: FitCheck, flexible: bool
) -> Iterator[tuple[str, str]]:
    """Each way in which the fit is poor, with the advice for it."""
    coding, rows = sample.pool.coding, sample.moments[node].rows
    family, name = coding.families[node], coding.variables[node].name
    if check.unexplained is not None and check.unexplained < _LEAST_UNEXPLAINED:
        yield (
            "is all but an exact function of its parents",
            "If one of these columns is computed from the others, add it to `exclude`.",
        )
        return
    chance = 4 / math.sqrt(rows)
    if (check.dispersion or 0) > _MOST_DISPERSION + chance and not coding.shape_counts[node]:
        yield (
            "varies more than a Poisson count can",
            "Put this in the study:" + str(study_fix(name, family="negative_binomial")),
        )
    if not flexible and (
        abs(check.skewness or 0) > _MOST_SKEW + 2 * chance or (check.kurtosis or 0) > _MOST_KURTOSIS
    ):
        yield "is skewed or has outliers", f"Ranks cope with that:{_FLEXIBLE}"
    curved = max(check.curvature.values(), default=0) > _LEAST_GAIN
    if curved and not flexible:
        yield "has a curved effect that is fitted as a straight one", f"Allow curves:{_FLEXIBLE}"
    elif curved:
        yield (
            "has a curved effect that is fitted as a straight one",
            "Curves need more rows for each column, or fewer columns: choose some with `include`.",
        )
    elif check.miscalibration > _LEAST_GAIN and family.ordered:
        yield (
            "is predicted poorly at its ends",
            "Its levels may have no order:" + str(study_fix(name, family="multinomial")),
        )
    elif check.miscalibration > _LEAST_GAIN and family.link_name == "inverse":
        yield (
            "is predicted poorly at its ends",
            "Its causes may multiply it:" + str(study_fix(name, family="gamma_log")),
        )
    elif check.miscalibration > _LEAST_GAIN and not (family.quadratic or family.categorical):
        yield (
            "is predicted poorly at its ends",
            "Its ranks may fit better:" + str(study_fix(name, family="gaussian")),
        )
    elif check.miscalibration > _LEAST_GAIN:
        yield (
            "is predicted poorly at its ends",
            "Its causes may interact. A column for their product or their combined levels, "
            "added at each site, would model that.",
        )
