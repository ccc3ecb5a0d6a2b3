"""The commands that ask the sites, for Python programs and notebooks."""

import logging
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, get_args

from darls_central._federation import Connection
from darls_central._result.effect_records import Description, Effect
from darls_central._result.graph_tests import GraphTests
from darls_central._result.result import Result
from darls_central._run.describe import run_describe
from darls_central._run.effects import run_effect
from darls_central._run.graph_tests import run_graph_tests
from darls_central._run.learn import run_study
from darls_central._study.file import Study, gather_study
from darls_central._study.settings import Question, SiteEffects
from darls_common._errors import InputError
from darls_common._progress import Progress

_log = logging.getLogger("darls")

_PathLike = str | os.PathLike[str]


class _Logged(Progress):
    def note(self, text: str) -> None:
        _log.info(text)

    def raise_warnings(self) -> None:
        for warning in self.warnings:
            warnings.warn(warning, stacklevel=3)


def learn(
    sites: _PathLike | Sequence[Any],
    *,
    out: _PathLike | None = None,
    preset: Literal["default", "paper"] | None = None,
    model: Literal["flexible", "linear"] | None = None,
    max_time: float | None = None,
    seed: int | None = None,
    order: Sequence[str] | None = None,
    lambda_: float | None = None,
    steps: int | None = None,
    alpha: float | None = None,
    penalty: Literal["lasso", "mcp"] | None = None,
    equal_variance: bool | None = None,
    site_effects: SiteEffects | None = None,
    edges: int | None = None,
    bootstrap: int | None = None,
    resampling: Literal["quick", "full"] | None = None,
    folds: int | None = None,
    graphs: Mapping[str, Sequence[tuple[str, str]]] | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
    study: _PathLike | None = None,
    certs: _PathLike | None = None,
    insecure: bool = False,
    listen: str | None = None,
    wait: float | None = None,
    masking: Literal["auto", "on", "off"] = "auto",
    resume: bool = False,
    fresh: bool = False,
) -> Result:
    """
    Learn one graph from all sites.

    `sites` is a study file, or a list of data frames, file paths and "host:port" addresses. With
    a list, `study` can name a study file for the rest. The other options are those of
    `darls-central learn`; None leaves one to the study file, or else to the preset. Files are only
    written if `out` is given. Raises DarlsError, whose text names the cause and the fix.
    """
    if resume and out is None:
        raise InputError("`resume` needs the `out` folder of the run to continue.")
    if site_effects not in (None, *get_args(SiteEffects)):
        raise InputError(f"`site_effects` cannot be {site_effects!r}. Give auto, all or none.")
    gathered = _gathered(sites, study).with_privacy(epsilon, delta)
    if site_effects:
        gathered = gathered.model_copy(update={"site_effects": site_effects})
    settings = gathered.search.updated(
        {
            "preset": preset,
            "model": model,
            "max_time": max_time,
            "resampling": resampling,
            "seed": seed,
            "order": order,
            "lambda": lambda_,
            "steps": steps,
            "alpha": alpha,
            "penalty": penalty,
            "equal_variance": equal_variance,
            "edges": edges,
            "bootstrap": bootstrap,
            "folds": folds,
            "graphs": graphs,
        }
    )
    connection = Connection(None if certs is None else Path(certs), insecure, wait, masking, listen)
    folder = None if out is None else Path(out)
    result = run_study(gathered, settings, connection, _Logged(), folder, resume, fresh)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


def effect(
    sites: _PathLike | Sequence[Any],
    result: Result | _PathLike | None = None,
    *,
    of: str,
    on: str,
    adjust: Sequence[str] | None = None,
    graph: _PathLike | None = None,
    by: str | None = None,
    horizon: float | None = None,
    estimator: Literal["doubly_robust", "regression", "weighting"] | None = None,
    population: Literal["all", "treated", "overlap"] | None = None,
    negative_controls: Sequence[str] = (),
    out: _PathLike | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
    study: _PathLike | None = None,
    certs: _PathLike | None = None,
    insecure: bool = False,
    listen: str | None = None,
    wait: float | None = None,
    masking: Literal["auto", "on", "off"] = "auto",
) -> Effect:
    """
    Estimate what setting the variable `of` does to the variable `on`.

    The adjustment is `adjust`, which may be empty. Else it is chosen by the file `graph`, or by the
    study's tiers and any `result` of `learn`. `out` is a folder for the report. `sites` and the
    options after it are as for `learn`.
    """
    if isinstance(result, str | os.PathLike):
        result = Result.load(result)
    elif not isinstance(result, Result | None):
        raise InputError("`result` is what `learn` returned, or the folder that it saved to.")
    question = Question.of_options(
        of=str(of),
        on=str(on),
        adjust=None if adjust is None else _names(adjust),
        graph=graph and os.fspath(graph),
        by=None if by is None else str(by),
        horizon=horizon,
        estimator=estimator,
        population=population,
        negative_controls=_names(negative_controls),
    )
    connection = Connection(None if certs is None else Path(certs), insecure, wait, masking, listen)
    progress, folder = _Logged(), None if out is None else Path(out)
    gathered = _gathered(sites, study).with_privacy(epsilon, delta)
    found = run_effect(gathered, result, question, connection, progress, folder)
    progress.raise_warnings()
    return found


def describe(
    sites: _PathLike | Sequence[Any],
    *,
    by: str | None = None,
    out: _PathLike | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
    study: _PathLike | None = None,
    certs: _PathLike | None = None,
    insecure: bool = False,
    listen: str | None = None,
    wait: float | None = None,
    masking: Literal["auto", "on", "off"] = "auto",
) -> Description:
    """Table 1: each variable at each level of `by`. The other options are as for `effect`."""
    connection = Connection(None if certs is None else Path(certs), insecure, wait, masking, listen)
    progress, folder = _Logged(), None if out is None else Path(out)
    gathered = _gathered(sites, study).with_privacy(epsilon, delta)
    found = run_describe(gathered, by, connection, progress, folder)
    progress.raise_warnings()
    return found


def test_graph(
    sites: _PathLike | Sequence[Any],
    graph: _PathLike,
    *,
    study: _PathLike | None = None,
    certs: _PathLike | None = None,
    insecure: bool = False,
    listen: str | None = None,
    wait: float | None = None,
    masking: Literal["auto", "on", "off"] = "auto",
) -> GraphTests:
    """The independences of the file `graph` that the data reject, and its needless edges."""
    connection = Connection(None if certs is None else Path(certs), insecure, wait, masking, listen)
    progress = _Logged()
    found = run_graph_tests(_gathered(sites, study), Path(graph), connection, progress)
    progress.raise_warnings()
    return found


# Else pytest would take it for a test, in any test module that imports it.
test_graph.__test__ = False  # type: ignore[attr-defined]


def _names(names: Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(map(str, names))


def _gathered(sites: _PathLike | Sequence[Any], study: _PathLike | None) -> Study:
    if isinstance(sites, str | os.PathLike):
        if study is not None:
            raise InputError("`sites` is already a study file. Give a list, or leave out `study`.")
        study, sites = sites, []
    elif hasattr(sites, "columns"):
        sites = [sites]
    return gather_study(None if study is None else Path(study), sites)
