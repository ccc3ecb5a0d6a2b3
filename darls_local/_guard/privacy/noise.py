"""OpenDP's discrete Gaussian. It draws from the system's own source, and takes no seed."""

import math
from importlib.util import find_spec

import numpy as np

from darls_common._errors import InputError
from darls_common._glm import Floats
from darls_common._zcdp import noise_sd
from darls_local._guard.privacy.queries import UNIT, Exact

# Covers the rounding of costs and roots, and that a sum of discrete Gaussians is not quite one.
_MARGIN = 1 + 1e-6

INSTALL = "In a copy of DARLS's source, run `pip install '.[privacy]'`."


def available() -> bool:
    return find_spec("opendp") is not None


def require_opendp() -> None:
    if not available():
        raise InputError(f"Differential privacy needs the `privacy` extra. {INSTALL}")


def with_noise(exact: Exact, rho: float, noise_share: float) -> Floats:
    """In people. It is ρ-zCDP once the shares of the variance add up to 1."""
    from opendp.domains import atom_domain, vector_domain
    from opendp.measurements import make_gaussian
    from opendp.metrics import l2_distance
    from opendp.mod import enable_features

    enable_features("contrib")
    scale = _MARGIN * noise_sd(exact.sensitivity, rho) * math.sqrt(noise_share)
    mechanism = make_gaussian(vector_domain(atom_domain(T="i64")), l2_distance(T="f64"), scale)
    if not mechanism.map(exact.sensitivity) * noise_share <= rho:
        raise ArithmeticError("OpenDP does not confirm the cost of this noise")
    return np.array(mechanism(exact.values.tolist()), dtype=np.int64) / UNIT
