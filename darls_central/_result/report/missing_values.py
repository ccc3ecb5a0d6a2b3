"""Which site has which variable, and the pairs that no site could speak for."""

from darls_central._result.records import ResultRecord, SiteRecord
from darls_central._result.report.markup import Content, tag
from darls_central._result.report.tables import Cell, Number, count, counted, note, table

NOT_TESTABLE = "no rows show the two varying together, so the lack of an edge says nothing"
_MOST_CELLS = 10_000
_DEEPEST_TINT = 0.55


def has_gaps(result: ResultRecord) -> bool:
    return any(any(site.gaps.values()) for site in result.sites)


def untestable_with(result: ResultRecord) -> dict[str, list[str]]:
    """Each pair once, under its first variable."""
    others: dict[str, list[str]] = {}
    for first, second in result.not_testable:
        others.setdefault(first, []).append(second)
    return others


def who_has_what(result: ResultRecord) -> Content:
    if not has_gaps(result):
        return None
    total = sum(site.rows for site in result.sites)
    gaps = {
        v.name: sum(site.gaps.get(v.name, 0) for site in result.sites) for v in result.variables
    }
    names = sorted(filter(gaps.get, gaps), key=lambda name: -gaps[name])
    shown = names[: max(1, _MOST_CELLS // len(result.sites))]
    rows: list[list[Cell]] = [
        [name, count(total - gaps[name]), *(_held(site, name) for site in result.sites)]
        for name in shown
    ]
    withheld = any(any(site.withheld.values()) for site in result.sites)
    return [
        note(
            "The share of each site's rows that have a value. Rows with gaps still count for the "
            "variables that they have.",
            " * Some values were withheld by the site's policy." if withheld else None,
            " The other variables are complete." if len(shown) == len(names) < len(gaps) else None,
            f" {counted(len(names) - len(shown), 'more variable')} with gaps: see result.json."
            if len(shown) < len(names)
            else None,
        ),
        table(["Variable", "Rows", *(site.name for site in result.sites)], rows, sortable=True),
    ]


def _held(site: SiteRecord, name: str) -> Number:
    missing = site.gaps.get(name, 0)
    share = 1 - missing / max(site.rows, 1)
    # Rounding must not turn a few gaps into none, nor a few values.
    text = f"{min(max(share, 0.01), 0.99):.0%}" if missing else "100%"
    text = "none" if missing == site.rows else text
    return Number(share, text + "*" * bool(site.withheld.get(name)), _DEEPEST_TINT * (1 - share))


def not_testable(result: ResultRecord) -> Content:
    if not result.not_testable:
        return None
    items = (
        tag("li", tag("strong", name), " with ", ", ".join(others))
        for name, others in untestable_with(result).items()
    )
    return [note(f"For these pairs {NOT_TESTABLE}."), tag("ul", items, class_="sentences")]
