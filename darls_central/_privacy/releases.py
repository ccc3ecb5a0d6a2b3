"""
The four steps of a private study: two rounds of histograms, the rows' norms, and their products.

Each is designed from the noisy answers before it. A site that has seen the study before hands back
the steps that it answered, and those are then asked again, so that a rerun costs nothing.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from darls_central._privacy import features as coded
from darls_central._privacy.histograms import Histogram, first_cuts, range_of
from darls_central._privacy.moments import NoisyMoments
from darls_common._glm import Floats
from darls_common._spec import privacy as spec
from darls_common._v1.privacy_pb2 import Attrition, Bins, Feature, Histograms, Query, Step
from darls_common._v1.schema_pb2 import Schema
from darls_common._zcdp import noise_sd, rho_of

# Shares of the cost, in hundredths. What the histograms and norms leave goes to the products.
_ATTRITION, _FIRST, _SECOND, _THIRD, _NORMS = 1, 5, 8, 3, 1
_SHARE_OF_SCORES = 0.6
# The share of rows to clip. The graph gains from less noise, and an effect must not be biased.
_CLIPPED_SCORES, _CLIPPED_UNITS = 0.3, 0.005
# Cuts of a row's squared norm, as multiples of its expected one.
_NORM_CUTS = np.array([0.7, 1, 1.2, 1.45, 1.75, 2.1, 2.6, 3.3, 4.2, 5.5, 7.5, 11])


class Sites(Protocol):
    @property
    def noise_shares(self) -> Sequence[float]: ...

    @property
    def answered(self) -> Sequence[Step]: ...

    def ask(self, step: Step) -> tuple[Floats, list[list[float]]]:
        """The total of the summands, and each site's attrition."""


@dataclass(frozen=True)
class Releases:
    attrition: Floats  # by site: the people whom each step leaves out, and those who remain
    attrition_sd: float  # of one site's count
    histograms: list[Histogram]
    scores: NoisyMoments
    units: NoisyMoments

    @property
    def people(self) -> float:
        return max(float(self.attrition[:, -1].sum()), 1.0)


class _Answer(NamedTuple):
    query: Query
    values: Floats
    sd: float


def fetch_releases(schema: Schema, ordinal: Collection[int], sites: Sites) -> Releases:
    return _Steps(schema, ordinal, sites).run()


def shares_of_products(has_numbers: bool, spent: int | None = None) -> list[int]:
    """Of the scores and of the units; without numbers the two are one."""
    usual = _ATTRITION + _FIRST + _NORMS + has_numbers * (_SECOND + _NORMS)
    left = spec.WHOLE_SHARE - (usual if spent is None else spent)
    first = round(_SHARE_OF_SCORES * left)
    return [first, left - first] if has_numbers else [left]


class _Steps:
    def __init__(self, schema: Schema, ordinal: Collection[int], sites: Sites) -> None:
        self._variables, self._ordinal, self._sites = spec.study_variables(schema), ordinal, sites
        self._rho = rho_of(schema.privacy.epsilon, schema.privacy.delta)
        self._numbers = [j for j, each in enumerate(self._variables) if not each.levels]
        self._histograms: dict[int, Histogram] = {}
        self._attrition = np.empty((0, 0))
        self._step = self._spent = 0

    def run(self) -> Releases:
        self._ask(self._first)
        if self._numbers:
            self._ask(lambda: [self._finer(self._numbers, _SECOND)])
        norms = [each for each in self._ask(self._norms) if each.query.HasField("norms")]
        products = [self._moments(each) for each in self._ask(lambda: self._products(norms))]
        histograms = [self._histograms[j] for j in range(len(self._variables))]
        sd = noise_sd(1, self._rho * _ATTRITION / spec.WHOLE_SHARE)
        return Releases(self._attrition, sd, histograms, products[0], products[-1])

    def _first(self) -> list[Query]:
        bins = [
            Bins(variable=j, cuts=first_cuts(each).tolist())
            for j, each in enumerate(self._variables)
        ]
        return [
            Query(share=_ATTRITION, attrition=Attrition()),
            Query(share=_FIRST, histograms=Histograms(variables=bins)),
        ]

    def _finer(self, numbers: Sequence[int], share: int) -> Query:
        sd = self._sd(math.sqrt(len(numbers)), share)
        bins = [Bins(variable=j, cuts=self._histograms[j].finer_cuts(sd).tolist()) for j in numbers]
        return Query(share=share, histograms=Histograms(variables=bins))

    def _norms(self) -> list[Query]:
        """A variable that is still crowded into one cell gets a third histogram instead."""
        crowded = [j for j in self._numbers if self._histograms[j].crowded]
        queries = [self._finer(crowded, _THIRD)] if crowded else []
        for features in self._codings():
            query = Query(share=_NORMS)
            query.norms.features.extend(each for each in features if each.variable not in crowded)
            query.norms.cuts.extend(np.sqrt(_NORM_CUTS * _expected_square(query.norms.features)))
            queries.append(query)
        return queries

    def _products(self, norms: Sequence[_Answer]) -> list[Query]:
        shares, queries = shares_of_products(bool(self._numbers), self._spent), []
        clipping = (_CLIPPED_SCORES, _CLIPPED_UNITS)[-len(shares) :]
        for features, share, clipped, answer in zip(
            self._codings(), shares, clipping, norms, strict=True
        ):
            square = _square_to_clip(answer, clipped, self._people, self._sd(0.5**0.5, share))
            # The variables that had no part in those norms add theirs, with as long a tail.
            square *= _expected_square(features) / _expected_square(answer.query.norms.features)
            query = Query(share=share)
            query.products.features.extend(features)
            query.products.bound = max(math.sqrt(square), 1.0)
            query.products.between_sites = len(self._sites.noise_shares) > 1
            queries.append(query)
        return queries

    def _codings(self) -> list[list[Feature]]:
        """Categories have no ranks, so a study without numbers needs only one."""
        parts = [(j, each, self._histograms[j]) for j, each in enumerate(self._variables)]
        units = [feature for part in parts for feature in coded.in_units(*part)]
        if not self._numbers:
            return [units]
        scores = (coded.as_scores(*part, part[0] in self._ordinal) for part in parts)
        return [[feature for each in scores for feature in each], units]

    def _ask(self, design: Callable[[], list[Query]]) -> list[_Answer]:
        earlier = self._sites.answered[self._step :]
        step = earlier[0] if earlier else Step(number=self._step, queries=design())
        total, attrition = self._sites.ask(step)
        self._step += 1
        answers = []
        for query in step.queries:
            self._spent += query.share
            values, total = np.split(total, [spec.summand_size(query)])
            answers.append(_Answer(query, values, self._sd(spec.sensitivity(query), query.share)))
            if query.HasField("attrition"):
                self._attrition = np.array(attrition)
            for bins in query.histograms.variables:
                counts, values = np.split(values, [len(bins.cuts) + 2])
                self._keep(bins, counts, answers[-1].sd)
        return answers

    def _keep(self, bins: Bins, counts: Floats, sd: float) -> None:
        low, high = range_of(self._variables[bins.variable])
        edges = np.array([low, *bins.cuts, high])
        self._histograms[bins.variable] = Histogram(
            edges, counts[:-1], float(counts[-1]), sd, self._people
        )

    def _moments(self, answer: _Answer) -> NoisyMoments:
        asked = answer.query.products
        size, square = 1 + len(asked.features), asked.bound**2
        products, *between = answer.values.reshape(-1, size, size) * square
        shares = self._sites.noise_shares
        own = answer.sd * square / math.sqrt(sum(shares))  # one site's noise
        # A site's n m mᵀ holds the product of two of its noises, over its number of people.
        leftovers = own**2 / 2 / np.maximum(self._attrition[:, -1], 2 * own)
        return NoisyMoments(
            list(asked.features),
            len(self._variables),
            (products + products.T) / 2,
            between[0] if between and min(shares) == 1 and between[0].any() else None,
            answer.sd * square / math.sqrt(2),
            float(np.linalg.norm(leftovers)),
            bool(self._attrition[:, -1].min() < 2 * own),
        )

    @property
    def _people(self) -> float:
        return max(float(self._attrition[:, -1].sum()), 1.0)

    def _sd(self, sensitivity: float, share: int) -> float:
        own = noise_sd(sensitivity, self._rho * share / spec.WHOLE_SHARE)
        return own * math.sqrt(sum(self._sites.noise_shares))


def _expected_square(features: Sequence[Feature]) -> float:
    return 1.0 + sum(not coded.is_gap(each) for each in features)


def _square_to_clip(norms: _Answer, share: float, people: float, sd: float) -> float:
    """
    The least squared norm that only this share of the rows exceeds. Clipping biases a moment by
    about that share, so where the noise, `sd` times the square, is larger, more may be clipped.
    """
    squares = np.array(norms.query.norms.cuts) ** 2
    counts = np.where(norms.values > 2.5 * norms.sd, norms.values, 0)
    above = counts[::-1].cumsum()[::-1][1:]
    allowed = np.maximum(share * people, sd * squares / 2)
    place = int(np.append(above > allowed, False).argmin())
    # A tail that is lost in the noise is still there, so go one cut further.
    place += int(2.5 * norms.sd > allowed[min(place, len(allowed) - 1)])
    return float(squares[np.clip(place, 1, len(squares) - 1)])
