"""The DARLS coordinator: learn one causal graph from tables that stay at their sites."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from darls_central._api import describe, effect, learn, test_graph
    from darls_central._result.effect_records import Effect
    from darls_central._result.records import Edge
    from darls_central._result.result import Result
    from darls_common._errors import DarlsError

__all__ = ["DarlsError", "Edge", "Effect", "Result", "describe", "effect", "learn", "test_graph"]

_HOMES = {
    "DarlsError": "darls_common._errors",
    "Edge": "darls_central._result.records",
    "Effect": "darls_central._result.effect_records",
    "Result": "darls_central._result.result",
    "describe": "darls_central._api",
    "test_graph": "darls_central._api",
    "effect": "darls_central._api",
    "learn": "darls_central._api",
}


# Loaded on first use, so that commands which need none of them start quickly.
def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
