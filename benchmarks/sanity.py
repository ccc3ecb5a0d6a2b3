"""Bounds for the tiny runs of `--quick`: wide for any method that works, but not for no method."""

import math

from benchmarks.tasks import Row, Task

# asia has 8 edges among 28 pairs.
_BOUNDS = {
    "missing": (0, 4),
    "false": (0, 13),
    "converged": (1, 1),
    "confident_true": (4, 8),
    "graph_difference": (0, 0),
    "score_difference": (0, 1e-8),
    "wrong": (0, 4),
    "found": (0.7, 1),
    "lagged_found": (0.5, 1),
    "distance": (0, 2),
    "width": (0.5, 2.5),
    "causes_of_treatment": (0, 0),
    "estimate": (-0.1, 0.1),
    "timed_out": (0, 0),
    "refused": (0, 0),
}
# The consensus has 20 edges, and a few conditions show only the strongest.
_SACHS_BOUNDS = {"missing": (0, 16), "false": (0, 12)}
# The graph without edges scores -4.78.
_COLLEGE_BOUNDS = {"log_likelihood": (-4.6, -4.3)}


def absurdity(task: Task, row: Row) -> str | None:
    """What is wrong with a quick run's figures, if anything."""
    if task.method == "empty":
        return None
    bounds = {"sachs": _SACHS_BOUNDS, "college": _COLLEGE_BOUNDS}.get(task.experiment, _BOUNDS)
    for name, value in row.items():
        low, high = bounds.get(name.removeprefix("rival_"), (-math.inf, math.inf))
        if not low <= value <= high:
            return f"{name} is {value:g}, outside {low:g} to {high:g}"
    return None
