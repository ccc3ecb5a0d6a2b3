"""The presets: all that sets the published method apart from the default one."""

from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from random import Random
from typing import Any, Literal

from darls_central._fitting.moments import SampleMoments
from darls_central._search.default import search
from darls_central._search.paper import search_as_published
from darls_central._search.plan import Graph, Plan, Watcher
from darls_central._study.settings import Incomplete, SiteEffects


@dataclass(frozen=True)
class Preset:
    search: Callable[[SampleMoments, Plan, Random, Watcher], Coroutine[Any, Any, Graph]]
    site_effects: SiteEffects  # unless the study says
    incomplete: Incomplete  # likewise
    model: Literal["flexible", "linear"]  # likewise
    extended: bool  # it uses the later sums where all sites offer them, and a weak prior
    whitens_levels: bool  # else the penalty is on raw indicators
    settles_duplicates: bool  # of two like columns, the first gets their edges
    shows_own_order: bool  # its score belongs to its order, which must then be the one shown


PRESETS = {
    "default": Preset(
        search,
        "auto",
        incomplete="use",
        model="flexible",
        extended=True,
        whitens_levels=True,
        settles_duplicates=True,
        shows_own_order=False,
    ),
    "paper": Preset(
        search_as_published,
        "none",
        incomplete="drop",
        model="linear",
        extended=False,
        whitens_levels=False,
        settles_duplicates=False,
        shows_own_order=True,
    ),
}
