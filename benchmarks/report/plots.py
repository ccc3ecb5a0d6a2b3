"""The plots. Each writes an image under `folder` and returns the Markdown that shows it."""

import math
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.plan import EXPERIMENTS
from benchmarks.report.measures import CASES, DISTANCES, METHODS, Measures

_OURS, _THEIRS = "#0b6fa4", "#a9b1b7"


def accuracy_plot(measures: Measures, folder: Path) -> str:
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    for axes, (name, case) in zip(figure.subplots(3, 2).flat, CASES.items(), strict=True):
        totals = {
            METHODS[method].replace("`", ""): total
            for method in EXPERIMENTS[name].methods
            if not math.isnan(total := measures.total(name, method, case.distance))
        }
        if not totals:
            axes.remove()
            continue
        colours = [_OURS if label.startswith("DARLS") else _THEIRS for label in totals]
        axes.bar_label(axes.barh(*zip(*totals.items(), strict=True), color=colours), fmt=" %.0f")
        axes.set_title(f"{case.title}: {DISTANCES[case.distance]}", loc="left", fontsize=11)
        axes.invert_yaxis()
        axes.margins(x=0.12)
        axes.set_xticks([])
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    return _save(figure, folder, "accuracy", "SHD summed over the networks; shorter is better")


def sites_plot(measures: Measures, folder: Path) -> str:
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    titles = {"paper": "f(π) for one order, --preset paper", "darls": "A whole default run"}
    variants = EXPERIMENTS["sites"].variants
    sites = [int(variant) for variant in variants]
    for axes, (method, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        seconds = [measures.mean("sites", method, "seconds", variant=each) for each in variants]
        if all(map(math.isnan, seconds)):
            axes.remove()
            continue
        axes.plot(sites, seconds, "o-", color=_OURS)
        axes.set_title(title, loc="left", fontsize=11)
        axes.set(xlabel="Daemons", ylabel="Seconds", xticks=sites)
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.spines[["top", "right"]].set_visible(False)
    return _save(figure, folder, "sites", "Time of learn against the number of daemons")


def _save(figure: Figure, folder: Path, name: str, description: str) -> str:
    link = f"images/benchmark-{name}.png"
    if not figure.axes:
        (folder / link).unlink(missing_ok=True)
        return ""
    (folder / link).parent.mkdir(exist_ok=True)
    figure.savefig(folder / link, dpi=110, metadata={"Software": None})
    return f"![{description}]({link})"
