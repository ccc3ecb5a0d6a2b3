"""How much less several rows of one person tell than as many rows of different people."""

import numpy as np

from darls_central._fitting.moments import SampleMoments, column_spans
from darls_common._glm import Floats
from darls_common._sums.kinds.person_moments import PERSON_MOMENTS
from darls_common._sums.problems import EVERY_ROW, Problem


async def design_effects(sample: SampleMoments) -> Floats:
    """
    For each pair, how many times too large its gain is: 1 + (m − 1) ρ ρ′, with m rows a person.

    ρ is a variable's correlation within a person. That of its residual can be the larger, where
    its causes vary from visit to visit, so the larger of the two is taken.
    """
    pool, coding, moments = sample.pool, sample.pool.coding, sample.everything
    asked = [
        pool.ask(PERSON_MOMENTS, Problem(sample.draw, EVERY_ROW, columns=span))
        for span in column_spans(pool)
    ]
    products = np.concatenate([await answer for answer in asked])
    mates = products[0, 0] / moments.rows - 1
    own = np.array(coding.columns_of(range(coding.count, 2 * coding.count))[1:])
    centring = np.eye(coding.size)[own]
    centring[:, 0] = -moments.means[own]
    by_person = centring @ products @ centring.T / moments.rows
    by_row = moments.covariance[own[:, None], own]
    likeness = np.zeros(len(own))
    for view in (np.eye(len(own)), np.linalg.inv(by_row + 1e-6 * np.eye(len(own)))):
        ratios = np.vecdot(view @ by_person, view) / np.maximum(
            np.vecdot(view @ by_row, view), 1e-300
        )
        likeness = np.maximum(likeness, (ratios - 1) / max(mates, 1e-9))
    likeness = np.maximum.reduceat(likeness, coding.own_widths.cumsum() - coding.own_widths).clip(
        0, 1
    )
    effects = 1 + mates * np.outer(likeness, likeness)
    # On the diagonal, that of a site's intercept, which is the same in all of a person's rows.
    np.fill_diagonal(effects, 1 + mates * likeness)
    return effects
