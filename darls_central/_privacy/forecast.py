"""What accuracy to expect, from the study's size alone. It asks nothing of any site."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from darls_central._privacy.releases import shares_of_products
from darls_common._spec.privacy import WHOLE_SHARE, study_variables
from darls_common._terminal import aligned
from darls_common._v1.schema_pb2 import Schema
from darls_common._zcdp import noise_sd, rho_of

_PEOPLE = (1_000, 10_000, 100_000, 1_000_000)
# The squared norms at which rows are typically clipped, as multiples of their number of columns.
_CLIP_OF_SCORES, _CLIP_OF_UNITS = 1.25, 3.0
_EXPOSURE = 2.0  # of a variable whose parents explain a third of it


class Forecast(NamedTuple):
    noise: float  # in a correlation
    weakest_edge: float  # as a partial correlation
    margin: float  # of a 95% interval, for equal arms, in the outcome's standard deviations


def forecast(schema: Schema, people: float, noises: float) -> Forecast:
    """`noises` is the number of sites that add the whole noise; 0 for a study without privacy."""
    variables = study_variables(schema)
    columns = 1 + sum(max(len(each.levels) - 1, 1) for each in variables)
    rho = rho_of(schema.privacy.epsilon, schema.privacy.delta)
    shares = shares_of_products(any(each.bounds for each in variables))
    scores, units = (
        noise_sd(clip * columns, rho * share / WHOLE_SHARE) * math.sqrt(noises / 2) / people
        for clip, share in ((_CLIP_OF_SCORES, shares[0]), (_CLIP_OF_UNITS, shares[-1]))
    )
    rows = people / (1 + people * (_EXPOSURE * scores) ** 2)
    weakest = math.sqrt(math.log(max(rows, 1000) * len(variables)) / rows)
    return Forecast(scores, weakest, 1.96 * 2 * math.sqrt(1 / people + units**2))


def forecast_in_words(schema: Schema, people: int | None, noises: float) -> str:
    def shown(value: float) -> str:
        return f"{value:.3f}" if value < 0.7 else "none"

    rows: list[Sequence[str]] = [
        ("people", "noise", "weakest edge", "without privacy", "effect's margin", "without privacy")
    ]
    for count in [people] if people else _PEOPLE:
        private, exact = forecast(schema, count, noises), forecast(schema, count, 0)
        edges = shown(private.weakest_edge), shown(exact.weakest_edge)
        margins = f"±{private.margin:.3f}", f"±{exact.margin:.3f}"
        rows.append((f"{count:,}", f"±{private.noise:.3f}", *edges, *margins))
    return "\n".join(
        [
            f"What to expect at epsilon = {schema.privacy.epsilon:g}, with "
            f"{len(study_variables(schema))} variables, by the people at all sites together:\n",
            aligned(rows),
            "\nThe noise is that in a correlation. An edge is found about half the time if its "
            "partial correlation is the weakest.\nThe margin is that of a 95% interval between "
            "two equal arms, in standard deviations of the outcome.\nLong tails, rare levels and "
            "gaps make these worse. Half the variables have half the noise."
            + " --rows N gives another line."
            * (not people),
        ]
    )
