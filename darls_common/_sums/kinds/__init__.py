"""Every sum that a site computes for model fitting. Each file's first lines define its answer."""

import importlib
import pkgutil
from typing import Any

from darls_common._sums.kind import Kind

KINDS: dict[str, Kind[Any]] = {
    value.name: value
    for module in pkgutil.iter_modules(__path__)
    for value in vars(importlib.import_module(f"{__name__}.{module.name}")).values()
    if isinstance(value, Kind)
}
