"""What each earlier release could be asked. These never change."""

from typing import NamedTuple

from darls_common._spec.features import FLEXIBLE, INCOMPLETE
from darls_common._spec.vocabulary import Vocabulary, vocabulary


class Release(NamedTuple):
    features: tuple[str, ...]
    kinds: tuple[str, ...]
    words: Vocabulary


def _release(
    features: tuple[str, ...], kinds: str, families: str, subsets: int, **last_fields: int
) -> Release:
    names = tuple(kinds.split())
    words = vocabulary(
        last_fields, kind=names, family=families.split(), transform=["log"], subset=range(subsets)
    )
    return Release(features, names, words)


RELEASE_0_1 = _release(
    (),
    "Moments Counts Score Gradient Curvature LocalSolve",
    "gaussian bernoulli multinomial poisson gamma",
    subsets=4,
    Schema=7,
    Variable=11,
    Merge=2,
    Intervention=2,
    Coding=2,
    Batch=3,
    Group=12,
    Description=4,
    Limits=7,
    Column=13,
)
RELEASE_0_2 = _release(
    (FLEXIBLE, INCOMPLETE),
    "Moments Counts Score Gradient Curvature LocalSolve "
    "Bins People Spread Residuals Standardised Overlap",
    "gaussian bernoulli multinomial poisson gamma ordinal negative_binomial",
    subsets=5,
    Schema=8,
    Variable=20,
    Merge=2,
    Intervention=2,
    Coding=4,
    Margin=6,
    Filling=5,
    Batch=3,
    Group=16,
)
