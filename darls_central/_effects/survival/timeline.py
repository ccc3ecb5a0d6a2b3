"""An effect's horizon and grid, chosen from the arms' life tables."""

from dataclasses import dataclass

import numpy as np

from darls_central._effects.setting import Setting
from darls_common._errors import InputError
from darls_common._glm import Floats
from darls_common._sums.kinds.life_table import LIFE_TABLE, ArmTables
from darls_common._sums.problems import Problem
from darls_common._sums.survival.follow_up import CENSORED, COMPETING, EVENT, JUST_AFTER_0
from darls_common._sums.survival.grid import Grid

# Of each arm, for a horizon of our choice (Pocock, Clayton and Altman, 2002).
_STILL_AT_RISK = 0.1
FEW_AT_RISK = 10
# If the first few enter later than this share of the horizon, nothing is known of the time before.
_LATE_START = 0.1
_MOST_INTERVALS = 20
_EVENTS_IN_INTERVAL = 5
_MOST_CELLS = 120  # of intervals by arms, or by subgroups


@dataclass(frozen=True, eq=False)
class Timeline:
    grid: Grid
    tables: ArmTables
    event_times: Floats  # (arms, intervals): the mean time of the events in each

    @property
    def horizon(self) -> float:
        return float(self.grid.cuts[-1])

    @property
    def entered(self) -> Floats:
        """As `CensoredComparison.entered`. It is 1 unless some enter late."""
        hazards = hazards_in(self.tables)
        left = _survival_before(hazards) * (1 - hazards[CENSORED]).cumprod(axis=1)
        expected = self.tables.weights[:, None] * left
        return (self.tables.at_risk[EVENT] / np.maximum(expected, 1e-9)).clip(max=1e3)


def hazards_in(tables: ArmTables) -> Floats:
    return (tables.events / np.maximum(tables.at_risk, 1e-9)).clip(0, 1)


async def timeline_of(setting: Setting, node: int, columns: int) -> Timeline:
    """In two rounds. The models need room for so many `columns` beside their baselines."""
    pool, pooled = setting.sample.pool, setting.model.variables[node].life_table
    assert pooled
    arms_by, asked = setting.treatment if setting.has_arms else None, setting.plan.question.horizon

    async def tables_on(grid: Grid) -> ArmTables:
        return await pool.ask(LIFE_TABLE, Problem(setting.draw, node, detail=grid))

    fine = await tables_on(Grid(pooled.cuts, arms_by))
    present, points = fine.rows.sum(axis=0) > 0, np.append(0, pooled.cuts)
    at_risk = fine.rows_at_risk[present]
    peaks = at_risk.max(axis=1, keepdims=True, initial=0)
    few = np.minimum(FEW_AT_RISK, np.ceil(peaks / 2))
    covered = points[(at_risk >= np.maximum(few, 1)).all(axis=0)]
    well = points[(at_risk >= np.maximum(np.maximum(few, 1), _STILL_AT_RISK * peaks)).all(axis=0)]
    usual = well.max(initial=0) or covered.max(initial=0)
    name, of = setting.name(node), setting.plan.of
    if not (usual > JUST_AFTER_0 and present.any()):
        raise InputError(
            f"At no time after 0 does every arm of `{of}` have patients at risk of `{name}`. Join "
            "rare levels with `merge`, or leave them out under [cohort]."
        )
    horizon = asked or usual
    origin = covered[0] if covered[0] > _LATE_START * horizon else 0.0
    if horizon <= origin:
        raise InputError(
            f"Hardly anyone has entered follow-up for `{name}` by {horizon:,g}. Choose a `horizon` "
            f"after {origin:,g}, such as {usual:,g}."
        )
    cells = max(len(present), 1 if setting.by is None else pool.level_counts[setting.by])
    most = min(
        _MOST_INTERVALS, _MOST_CELLS // cells, (pool.max_parameters - columns) // len(present)
    )
    grid = Grid(_merged(fine, pooled.cuts, origin, horizon, most), arms_by, origin)
    tables = await tables_on(grid)
    if (empty := present & (tables.rows_at_risk[:, -1] == 0)).any():
        levels = setting.model.variables[setting.treatment].variable.levels
        whom = f"no patient with `{of}` = {levels[empty.argmax()]}" if levels else "no patient"
        raise InputError(
            f"The horizon {horizon:,g} is beyond the follow-up: {whom} is still at risk of "
            f"`{name}` then. Choose a `horizon` up to about {covered.max():,g}, in the units of "
            "its time."
        )
    return Timeline(grid, tables, _event_times(fine, points, grid, pooled.whole))


def _merged(fine: ArmTables, cuts: Floats, origin: float, horizon: float, most: int) -> Floats:
    """Those of the cuts that share out the events, the other exits and the time most evenly."""
    points = np.append(cuts[(cuts > origin) & (cuts < horizon)], horizon)
    events, others = (
        np.interp(np.append(origin, points), np.append(0, cuts), np.append(0, each.cumsum()))
        for each in (fine.events[EVENT].sum(axis=0), fine.events[[CENSORED, COMPETING]].sum((0, 1)))
    )
    count = int(max(min(most, (events[-1] - events[0]) // _EVENTS_IN_INTERVAL), 1))
    measures = events, events, others, np.append(origin, points)
    progress = sum((each[1:] - each[0]) / max(each[-1] - each[0], 1e-9) for each in measures)
    assert isinstance(progress, np.ndarray)
    # Rounded, so that the last bits of a sum move no cut.
    apart = np.abs(progress / progress[-1] - np.arange(1, count)[:, None] / count).round(6)
    return np.union1d(points[apart.argmin(axis=1)], [horizon])


def _event_times(fine: ArmTables, points: Floats, grid: Grid, whole: bool) -> Floats:
    hazards, edges = hazards_in(fine), np.append(grid.origin, grid.cuts)
    density = (_survival_before(hazards) * hazards[EVENT] + 1e-12) / np.diff(points)
    low, high = np.maximum.outer(edges[:-1], points[:-1]), np.minimum.outer(edges[1:], points[1:])
    lengths = (high - low).clip(0)
    if whole:  # such times lie at the end of their unit, and the first interval holds 0
        low, high = np.floor(low) + (low > 0), np.floor(high)
    means = density @ (lengths * (low + high) / 2).T / np.maximum(density @ lengths.T, 1e-300)
    return means.clip(edges[:-1], edges[1:])


def _survival_before(hazards: Floats) -> Floats:
    survival = ((1 - hazards[EVENT]) * (1 - hazards[COMPETING])).cumprod(axis=1)
    return np.hstack([np.ones((len(survival), 1)), survival[:, :-1]])
