"""What an outcome gives to the estimating equations, and the outcome of a regression."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from darls_common._glm import Floats, Ints
from darls_common._sums.design import Design
from darls_common._sums.effects.comparison import Comparison
from darls_common._sums.problems import Problems

STEP = 1e-4  # of central differences, which serve every family alike
_LARGEST_EXPONENT = 20


class Quantity(NamedTuple):
    """Some numbers for each row, which depend on the parameters of the outcome's model."""

    values: Floats  # (outputs, rows)
    # For each row's multiplier and some sets of rows: the (sets, outputs, parameters) derivatives
    # of their sums.
    slopes: Callable[[Floats, Sequence[Ints]], Floats]


class Outcome(NamedTuple):
    """Another kind of outcome needs only to supply these."""

    predictions: list[Quantity]  # under each setting; then any others that the population averages
    residuals: Quantity  # under the treatment received
    scores: Floats  # (parameters, rows): each row's gradient, times how much the row counts
    hessian: Floats  # of the summed loss
    columns: Floats  # (columns, rows): the design, for leverages


def regression_outcome(problems: Problems, design: Design, shares: Floats) -> Outcome:
    """
    Its outputs are the mean, or each level's chance. For a logarithm, the mean is exp(η) times the
    smearing; a further prediction is exp(residual) over that, and a second residual the fit itself.
    """
    comparison: Comparison = problems.detail
    stack, beta, node = (
        design.row_stack(problems, shares[None]),
        problems.coefficients,
        problems.nodes[0],
    )
    transform, columns, response = stack.transform[0], stack.design[0], stack.response[0]
    eta, unit = stack.predictor(beta)[0], design.coding.scalings[node].unit

    def exp(value: Floats) -> Floats:
        return np.exp(np.minimum(unit * value, _LARGEST_EXPONENT))

    def mean(at: Floats) -> Floats:
        if comparison.smearing:
            return comparison.smearing * exp(at)
        return np.asarray(stack.family.means(at[None])[0])

    def residual(at: Floats) -> Floats:
        if comparison.smearing:
            return np.vstack([exp(response) - mean(at), mean(at)])
        if stack.family.categorical:
            return np.vstack([1 - response.sum(axis=0), response]) - mean(at)
        return response - mean(at)

    def quantity(function: Callable[[Floats], Floats], setting: int | None = None) -> Quantity:
        def matrix() -> Floats:
            return columns if setting is None else set_to(setting, comparison, problems, design)

        at = eta + (beta[0] @ transform).T @ (matrix() - columns)

        def slopes(multiplier: Floats, sets: Sequence[Ints]) -> Floats:
            steps = STEP * np.eye(len(at))[:, :, None]
            changes = np.array([function(at + step) - function(at - step) for step in steps])
            return chain_rule(changes * multiplier / (2 * STEP), matrix(), transform, sets)

        return Quantity(function(at), slopes)

    predictions = [quantity(mean, setting) for setting in range(len(comparison.settings))]
    if comparison.smearing:
        predictions.append(quantity(lambda at: exp(response - at) / comparison.smearing))
    scores = stack.scores(beta)[0] * stack.weights[0]
    return Outcome(predictions, quantity(residual), scores, stack.curvature(beta)[2][0], columns)


def chain_rule(slopes: Floats, columns: Floats, transform: Floats, sets: Sequence[Ints]) -> Floats:
    """From (q, outputs, rows) derivatives in η to (sets, outputs, parameters) sums in β."""
    whole = len(sets) == 1
    raw = np.array(
        [slopes @ columns.T if whole else slopes[..., rows] @ columns[:, rows].T for rows in sets]
    )
    return (raw.transpose(0, 2, 3, 1) @ transform.T).reshape(len(sets), slopes.shape[1], -1)


def set_to(setting: int, comparison: Comparison, problems: Problems, design: Design) -> Floats:
    """The design, had everyone the same treatment."""
    coding = design.coding
    coded, first = comparison.coded(coding), coding.block(comparison.treatment).start

    def block(term: int) -> Floats:
        span = coding.span(term)
        if coding.variable_of[term] != comparison.treatment:
            return design.matrix[span]
        return coded[span.start - first : span.stop - first, setting, None]

    changed, start = design.matrix[problems.columns[0]], 1
    for term in problems.parents[problems.parents >= 0].tolist():
        factors, end = coding.factors(term), start + coding.widths[term]
        if comparison.treatment in coding.variable_of[list(factors)]:
            one, *other = map(block, factors)
            changed[start:end] = (
                (one[:, None] * other[0]).reshape(end - start, -1) if other else one
            )
        start = end
    return changed
