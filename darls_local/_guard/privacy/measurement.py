"""One step of a private study, on its way through the release step."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from darls_common._glm import Floats
from darls_common._spec import privacy as spec
from darls_common._v1.privacy_pb2 import Step
from darls_common._zcdp import noise_sd
from darls_local._guard.privacy import noise
from darls_local._guard.privacy.ledger import Charge, Ledger, untold_paths
from darls_local._guard.privacy.queries import Exact

if TYPE_CHECKING:
    from darls_local._guard.masking.masker import Session


class Measurement(NamedTuple):
    """A step that may be answered, if the ledger has room. Only the release step takes it on."""

    ledger: Ledger
    charge: Charge
    step: Step
    exact: Callable[[], list[Exact]]
    noise_share: float
    attrition_size: int
    tells_means: bool
    session: "Session | None"


def noisy_answer(measurement: Measurement) -> bytes:
    """The queries' answers end to end: as before, or newly drawn and paid for."""
    step = measurement.step
    with untold_paths():
        return measurement.ledger.answer(
            measurement.charge,
            step.number,
            sum(query.share for query in step.queries),
            step.SerializeToString(deterministic=True),
            lambda: _draw(measurement),
        )


def _draw(measurement: Measurement) -> bytes:
    noisy = [
        noise.with_noise(
            exact,
            measurement.charge.rho * query.share / spec.WHOLE_SHARE,
            1.0 if query.HasField("attrition") else measurement.noise_share,
        )
        for query, exact in zip(measurement.step.queries, measurement.exact(), strict=True)
    ]
    return np.concatenate(noisy).astype("<f8").tobytes()


def arranged(measurement: Measurement, answer: bytes) -> tuple[Floats, list[float]]:
    """The summand and the attrition. This sees only noisy numbers, and so costs nothing."""
    noisy, summand, attrition = np.frombuffer(answer, "<f8"), [np.empty(0)], []
    for query in measurement.step.queries:
        between = query.products.between_sites
        size = spec.summand_size(query) // (1 + between) or measurement.attrition_size
        values, noisy = noisy[:size], noisy[size:]
        if query.HasField("attrition"):
            attrition += values.tolist()
            continue
        summand.append(values)
        if between:
            sd = noise_sd(1, measurement.charge.rho * query.share / spec.WHOLE_SHARE)
            summand.append(_of_means(values, sd) if measurement.tells_means else np.zeros(size))
    return np.concatenate(summand), attrition


def _of_means(products: Floats, sd: float) -> Floats:
    """n m mᵀ, less what the noise adds to it. A site that is lost in its noise counts for less."""
    matrix = products.reshape(2 * [math.isqrt(len(products))])
    totals = (matrix[0] + matrix[:, 0]) / 2
    outer = np.outer(totals, totals) - sd**2 / 2 * np.eye(len(totals))
    return outer.ravel() / max(totals[0], 2 * sd)
