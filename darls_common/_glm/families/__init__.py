"""The families, one a file. Each class carries all that sets its family apart."""

from darls_common._glm.families.base import Family, Scaling
from darls_common._glm.families.bernoulli import Bernoulli
from darls_common._glm.families.gamma import Gamma
from darls_common._glm.families.gamma_log import GammaLog
from darls_common._glm.families.gaussian import Gaussian
from darls_common._glm.families.multinomial import Multinomial
from darls_common._glm.families.negative_binomial import NegativeBinomial
from darls_common._glm.families.ordinal import Ordinal
from darls_common._glm.families.poisson import Poisson
from darls_common._glm.families.survival import Survival

__all__ = ["FAMILIES", "Family", "Scaling"]

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        Gaussian(),
        Bernoulli(),
        Multinomial(),
        Poisson(),
        Gamma(),
        Ordinal(),
        NegativeBinomial(),
        Survival(),
        GammaLog(),
    )
}
