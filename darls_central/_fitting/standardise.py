"""The coding that frees the fits of units and reference levels."""

from collections.abc import Mapping, Sequence

import numpy as np

from darls_central._agreement.agreed import AgreedVariable
from darls_common._glm import Floats
from darls_common._glm.coding import Coding
from darls_common._glm.families import FAMILIES
from darls_common._glm.margin import Margin


def standardise(
    variables: Sequence[AgreedVariable],
    whiten_levels: bool,
    margins: Mapping[int, Margin] | None = None,
    products: Sequence[tuple[int, int]] = (),
) -> Coding:
    """
    Centre every block, and give it the identity as its pooled covariance.

    Another reference level then only rotates a block, which no norm notices. The paper's penalty
    is on raw indicators: for it, blocks of several columns are only centred.
    """
    centres, whiteners = [], []
    for j, agreed in enumerate(variables):
        ranked = margins and j in margins and not margins[j].beside_units
        if agreed.variable.categorical:
            shares = np.array(agreed.level_counts[1:]) / sum(agreed.level_counts)
            covariance = np.diag(shares) - np.outer(shares, shares)
            whiten = whiten_levels or len(shares) == 1
            centres.append(shares)
            whiteners.append(_inverse_root(covariance) if whiten else np.eye(len(shares)))
        elif ranked and FAMILIES[agreed.variable.family].quadratic:
            centres.append(np.zeros(1))
            whiteners.append(np.eye(1))
        else:
            centres.append(np.array([agreed.mean]))
            whiteners.append(np.array([[1 / agreed.spread]]))
    return Coding([agreed.variable for agreed in variables], centres, whiteners, margins, products)


def _inverse_root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    root = vectors / np.sqrt(values) @ vectors.T
    return (root + root.T) / 2
