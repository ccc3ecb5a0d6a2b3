"""The pairs of a treatment's values that are compared."""

import math
import re
from typing import NamedTuple

import numpy as np

from darls_central._agreement.agreed import AgreedVariable
from darls_central._modelling.histogram import Histogram
from darls_common._glm import Floats

# As normal scores: the quartiles, and what stands in for them where they are one value.
_REACHES = (0.6745, 1.2816, 1.96, 3.0)
_CONTROL = re.compile(
    r"(placebo|pbo|control|ctrl|sham|vehicle|comparator|reference|observation|wait ?(ing )?list)"
    r"( arm| group)?|none|never|n|no|no .+|not .+|non ?(smoker|user|exposed)"
    r"|un(treated|exposed|vaccinated)"
    r"|(usual|standard|routine)( of)?( care| treatment| therapy)?|treatment as usual|soc|tau"
)


class Contrast(NamedTuple):
    words: str
    settings: tuple[float, float]  # as the site reads them: level numbers, or after any transform


def level_contrasts(agreed: AgreedVariable, declared: bool) -> list[Contrast]:
    """Against the control arm, where one label is plainly that and the study has set no order."""
    levels = agreed.variable.levels
    words = [re.sub(r"[\W\d_]+", " ", level).strip().lower() for level in levels]
    controls = [number for number, each in enumerate(words) if _CONTROL.fullmatch(each)]
    reference = controls[0] if len(controls) == 1 and not declared else 0
    return [
        Contrast(f"{level} against {levels[reference]}", (number, reference))
        for number, level in enumerate(levels)
        if number != reference
    ]


def number_contrast(agreed: AgreedVariable, histogram: Histogram) -> Contrast:
    ends = np.array([agreed.mean + agreed.spread, agreed.mean])
    for reach in _REACHES:
        values = histogram.value_at(np.array([reach, -reach]))
        values = values.round() if agreed.whole else values
        # Both in one bin is one value that most rows share.
        if np.ptp(np.searchsorted(histogram.cuts, values)):
            ends = values
            break
    return rounded_contrast(bool(agreed.transform), ends)


def rounded_contrast(logged: bool, ends: Floats) -> Contrast:
    """So that the words say exactly what was compared."""
    shown = np.exp(ends) if logged else ends
    scale = min(shown[0] - shown[1], shown[1]) if logged else shown[0] - shown[1]
    shown = shown.round(2 - math.floor(math.log10(scale))) + 0.0
    high, low = (np.log(shown) if logged else shown).tolist()
    return Contrast(f"{shown[0]:.12g} against {shown[1]:.12g}", (high, low))
