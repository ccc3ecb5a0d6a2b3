"""
Data shaped like a hospital's, which follow a DAG but no family that a study would declare.

A variable's predictor is the sum of its parents' standardised values, each times a coefficient.
Its kind turns the predictor into what the file holds and what its children respond to.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darls_central._simulation.mixed import signed_uniform
from darls_central._simulation.sample import Columns, Layout

Numbers = NDArray[np.float64]

_COEFFICIENTS = (0.4, 0.9)
_SLIPPED_SHARE = 0.002
_COUNT_SHAPE = 1.5
# Beyond this size a predictor would give counts in the millions.
_COUNT_REACH = 6.0
_CURVES: tuple[Callable[[Numbers], Numbers], ...] = (
    lambda z: np.tanh(1.5 * z),
    lambda z: np.maximum(z, 0),
    np.square,
    lambda z: np.sin(1.5 * z),
)
_SYNERGIES: tuple[Callable[[Numbers, Numbers], Numbers], ...] = (
    np.maximum,
    lambda a, b: a * (b > 0),
    lambda a, b: a * np.tanh(2 * b),
    lambda a, b: 1.0 * (a > 0) * (b > 0),
)
_UNEVENNESS = 0.75


class Drawn(NamedTuple):
    written: NDArray[Any]
    acting: Numbers
    many_valued: bool = True


Kind = Callable[[Numbers, np.random.Generator], Drawn]


def _standardised(values: NDArray[Any]) -> Numbers:
    return (values - values.mean()) / (values.std() or 1.0)


def _linear(predictor: Numbers, rng: np.random.Generator) -> Drawn:
    values = rng.normal(predictor)
    return Drawn(values, values)


def _skewed(predictor: Numbers, rng: np.random.Generator) -> Drawn:
    z = _standardised(rng.normal(predictor))
    return Drawn(10 ** rng.uniform(-1, 3) * np.exp(rng.uniform(0.4, 1.1) * z), z)


def _slipped(predictor: Numbers, rng: np.random.Generator) -> Drawn:
    z = _standardised(rng.normal(predictor))
    return Drawn((50 + 8 * z) * np.where(rng.random(len(z)) < _SLIPPED_SHARE, 10, 1), z)


def _graded(predictor: Numbers, rng: np.random.Generator) -> Drawn:
    latent = rng.logistic(predictor)
    cuts = np.quantile(latent, rng.dirichlet(np.full(5, 8.0)).cumsum()[:-1])
    grades = 1 + np.searchsorted(cuts, latent)
    return Drawn(grades, grades.astype(float), many_valued=False)


def _counted(predictor: Numbers, rng: np.random.Generator) -> Drawn:
    mean = rng.uniform(2, 6) * np.exp(np.clip(predictor, -_COUNT_REACH, _COUNT_REACH))
    counts = rng.negative_binomial(_COUNT_SHAPE, _COUNT_SHAPE / (_COUNT_SHAPE + mean))
    return Drawn(counts, np.log1p(counts))


def _binary(predictor: Numbers, rng: np.random.Generator) -> Drawn:
    values = (rng.logistic(predictor) > rng.uniform(-1, 1)).astype(np.int8)
    return Drawn(values, values.astype(float), many_valued=False)


def _heavy_tailed(predictor: Numbers, rng: np.random.Generator) -> Drawn:
    values = predictor + rng.standard_t(3, len(predictor)) / np.sqrt(3)
    return Drawn(values, values)


def _zero_inflated(predictor: Numbers, rng: np.random.Generator) -> Drawn:
    amounts = np.exp(0.6 * _standardised(rng.normal(predictor)))
    amounts *= rng.logistic(predictor) > rng.uniform(-1.5, 0)
    return Drawn(100 * amounts, np.log1p(amounts))


def _censored(predictor: Numbers, rng: np.random.Generator) -> Drawn:
    """Children respond to the true amount, which the assay does not show below its limit."""
    amounts, z, _ = _skewed(predictor, rng)
    return Drawn(np.maximum(amounts, np.quantile(amounts, rng.uniform(0.05, 0.3))), z)


def _rounded(predictor: Numbers, rng: np.random.Generator) -> Drawn:
    """As a blood pressure is read to the nearest five; children respond to the true one."""
    z = _standardised(rng.normal(predictor))
    return Drawn(5 * np.rint((130 + rng.uniform(10, 20) * z) / 5).astype(np.int64), z)


def _coded(predictor: Numbers, rng: np.random.Generator) -> Drawn:
    """A multi-logit whose four codes say nothing of how the levels respond or act."""
    scores = rng.permutation(np.linspace(-1, 1, 4))
    logits = np.outer(predictor, scores)
    levels = np.argmax(logits + rng.gumbel(size=logits.shape), axis=1)
    return Drawn(1 + levels, rng.permutation(scores)[levels], many_valued=False)


def _heteroscedastic(predictor: Numbers, rng: np.random.Generator) -> Drawn:
    values = rng.normal(predictor, np.exp(0.7 * np.tanh(predictor)))
    return Drawn(values, values)


def _cut(predictor: Numbers, rng: np.random.Generator) -> Drawn:
    """As hypertension records a blood pressure; children respond to the pressure."""
    z = _standardised(rng.normal(predictor))
    return Drawn((z > rng.uniform(-0.5, 1)).astype(np.int8), z)


@dataclass(frozen=True)
class Shape:
    kinds: tuple[Kind, ...]  # dealt evenly among the variables
    curved: float = 0.0  # the share of the edges from many-valued parents
    interacting: bool = False  # each parent's effect depends on the next parent
    # One of these, of two of the parents, acts like a further parent.
    joint: tuple[Callable[[Numbers, Numbers], Numbers], ...] = ()
    uneven: bool = False  # the spread of the noise follows one parent


SHAPES = {
    "linear": Shape((_linear,)),
    "skewed": Shape((_skewed,)),
    "curved": Shape((_linear,), curved=1.0),
    "slips": Shape((_slipped,)),
    "grades": Shape((_graded,)),
    "counts": Shape((_counted,)),
    "all-mixed": Shape((_linear, _skewed, _graded, _counted, _binary), curved=0.4),
    "heavy-tails": Shape((_heavy_tailed,)),
    "zero-inflated": Shape((_zero_inflated,)),
    "detection-limit": Shape((_censored,)),
    "rounded": Shape((_rounded,)),
    "codes": Shape((_coded, _linear)),
    "interactions": Shape((_linear,), interacting=True),
    "heteroscedastic": Shape((_heteroscedastic,)),
    "cut": Shape((_linear, _cut)),
    "cut-or-itself": Shape((_linear, _cut, _binary)),
    "products": Shape((_linear,), joint=(np.multiply,)),
    "synergies": Shape((_linear, _skewed, _binary), joint=_SYNERGIES),
    "uneven": Shape((_linear,), uneven=True),
    "cut-products-uneven": Shape((_linear, _linear, _cut), joint=(np.multiply,), uneven=True),
}


def draw_shape(
    parents: Mapping[str, Sequence[str]], shape: Shape, layout: Layout, rng: np.random.Generator
) -> Columns:
    """`parents` lists each node after its parents."""
    kinds = rng.permutation(np.resize(rng.permutation(len(shape.kinds)), len(parents)))
    drawn: dict[str, Drawn] = {}
    for (name, causes), kind in zip(parents.items(), kinds, strict=True):
        terms = [_term(drawn[cause], shape.curved, rng) for cause in causes]
        if shape.interacting:
            terms += [first * second / 2 for first, second in pairwise(terms)]
        if shape.joint and len(causes) > 1:
            form = shape.joint[rng.integers(len(shape.joint))]
            terms.append(_standardised(form(*rng.permutation(terms)[:2])))
        predictor = layout.intercepts(rng)[:, 0]
        for term in terms:
            predictor += signed_uniform(rng, *_COEFFICIENTS, 1) * term
        if shape.uneven and causes:
            driver = rng.choice([-1, 1]) * terms[rng.integers(len(causes))]
            # The kind adds noise of variance 1, which this scale turns into the least that is due.
            variance = np.exp(2 * _UNEVENNESS * (1 + np.tanh(driver)))
            predictor = rng.normal(predictor * np.exp(_UNEVENNESS), np.sqrt(variance - 1))
        drawn[name] = shape.kinds[kind](predictor, rng)
    return {name: variable.written for name, variable in drawn.items()}


def _term(parent: Drawn, curved: float, rng: np.random.Generator) -> Numbers:
    z = _standardised(parent.acting)
    if parent.many_valued and rng.random() < curved:
        return _standardised(_CURVES[rng.integers(len(_CURVES))](z))
    return z
