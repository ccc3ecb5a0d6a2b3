"""The tables of each experiment, in Markdown."""

from collections.abc import Iterator

from benchmarks.plan import EXPERIMENTS
from benchmarks.report.measures import CASES, DISTANCES, METHODS, Measures, markdown, number
from benchmarks.timing import SETUPS


def case_table(measures: Measures, name: str) -> str:
    case, networks = CASES[name], EXPERIMENTS[name].networks
    other = next(distance for distance in DISTANCES if distance != case.distance)
    rows = []
    for method in EXPERIMENTS[name].methods:
        runs = [measures.values(name, method, case.distance, network=each) for each in networks]
        if fewest_to_most := sorted({len(values) for values in runs} - {0}):
            summed = (case.distance, other, "false", "missing")
            rows.append(
                [
                    METHODS[method],
                    *(number(values.mean()) for values in runs),
                    *(number(measures.total(name, method, column)) for column in summed),
                    " to ".join(map(str, sorted({fewest_to_most[0], fewest_to_most[-1]}))),
                ]
            )
    if rows and case.published:
        published = [*case.published.values(), sum(case.published.values())]
        rows.append(["As published", *map(number, published), "–", "–", "–", "20"])
    sums = ["Sum", f"Sum of {DISTANCES[other]}", "False", "Missing"]
    return markdown([DISTANCES[case.distance], *networks, *sums, "Data sets"], rows)


def losses_table(measures: Measures) -> str:
    header = ["Case", "Network", "Measure", "DARLS", "Beaten by", "Its figure", "Data sets"]
    if not any(len(measures.values(name, "darls", "edges")) for name in CASES):
        return ""
    return markdown(header, _losses(measures)) or "No other method has a lower mean on any network."


def _losses(measures: Measures) -> Iterator[list[str]]:
    for name, case in CASES.items():
        rivals = [method for method in EXPERIMENTS[name].methods if not method.startswith("darls")]
        for distance in dict.fromkeys([case.distance, "cpdag_shd"]):
            for network in EXPERIMENTS[name].networks:
                pairs = {rival: measures.paired(name, rival, distance, network) for rival in rivals}
                margins = {rival: (both.ours - both.theirs).mean() for rival, both in pairs.items()}
                if ahead := [rival for rival in rivals if margins[rival] > 0]:
                    best = max(ahead, key=margins.__getitem__)
                    ours, theirs = (number(mean, ".2f") for mean in pairs[best].mean())
                    where = [case.title, network, DISTANCES[distance]]
                    yield [*where, ours, METHODS[best], theirs, str(len(pairs[best]))]


def splits_table(measures: Measures) -> str:
    networks = EXPERIMENTS["splits"].networks
    rows = []
    for sites in (2, 5, 10):
        column = f"difference_{sites}"
        runs = [measures.values("splits", "paper", column, network=name) for name in networks]
        if any(map(len, runs)):
            rows.append([str(sites), *(number(values.abs().max(), ".0e") for values in runs)])
    return markdown(["Sites", *networks], rows)


def speed_table(measures: Measures) -> str:
    figures = {
        "Seconds": ("seconds", 1, ".1f"),
        "Rounds": ("rounds", 1, ".0f"),
        "MB on the wire": ("bytes", 1e6, ".1f"),
        "Peak MB, a daemon": ("daemon_peak_bytes", 1e6, ".0f"),
        "Peak MB, `learn`": ("learn_peak_bytes", 1e6, ".0f"),
        "DAG SHD": ("dag_shd", 1, ".0f"),
    }
    rows = [
        [setup.network, f"{setup.rows:,}", str(setup.sites), f"{setup.round_trip * 1000:.0f} ms"]
        + [
            number(measures.mean("speed", "darls", column, variant=variant) / unit, form)
            for column, unit, form in figures.values()
        ]
        for variant, setup in SETUPS.items()
        if len(measures.values("speed", "darls", "seconds", variant=variant))
    ]
    return markdown(["Network", "Rows", "Daemons", "Added delay", *figures], rows)


def masking_table(measures: Measures) -> str:
    rows = []
    for mode, label in (("plain", "Plain text"), ("masked", "Mutual TLS with masking")):
        seconds = measures.values("masking", "darls", f"{mode}_seconds")
        megabytes = measures.mean("masking", "darls", f"{mode}_bytes") / 1e6
        if len(seconds):
            rows.append([label, number(seconds.mean()), number(megabytes), str(len(seconds))])
    return markdown(["Connection", "Seconds", "MB on the wire", "Data sets"], rows)


def sachs_table(measures: Measures) -> str:
    columns = ("edges", "false", "missing", "right", "reversed", "undirected")
    rows = []
    for method in EXPERIMENTS["sachs"].methods:
        if len(measures.values("sachs", method, "edges")):
            counts = {column: measures.mean("sachs", method, column) for column in columns}
            figures = (counts["false"] + counts["missing"], *counts.values())
            rows.append([METHODS[method], *(number(figure, ".0f") for figure in figures)])
    return markdown(["Method", "Skeleton SHD", *map(str.capitalize, columns)], rows)


def college_table(measures: Measures) -> str:
    rows = []
    for method in EXPERIMENTS["college"].methods:
        if len(folds := measures.values("college", method, "log_likelihood")):
            both = measures.paired("college", method, "log_likelihood", "college_plans")
            lead = both.theirs - both.ours
            rows.append(
                [
                    METHODS[method],
                    number(measures.mean("college", method, "edges")),
                    number(folds.mean(), ".4f"),
                    f"{number(lead.mean(), '+.4f')} ({number(lead.sem(), '.4f')})"
                    if method != "darls" and len(lead)
                    else "–",
                ]
            )
    header = ["Method", "Edges", "Held-out log-likelihood", "Less DARLS's (standard error)"]
    return markdown(header, rows)
