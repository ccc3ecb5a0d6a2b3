"""A review as a table of variables by site."""

from darls_central._agreement.harmonising.columns import PooledColumn
from darls_central._agreement.review import Review
from darls_common._described import KINDS
from darls_common._terminal import aligned
from darls_common._v1.schema_pb2 import Column as Described

_CELL_WIDTH = 30


def overview(review: Review, sites: tuple[str, ...]) -> str:
    uses = dict.fromkeys(review.remarks.left_out, "left out")
    uses |= dict.fromkeys(review.remarks.to_exclude, "PROBLEM")
    for agreed in review.agreement.variables if review.agreement else ():
        notes = [*filter(None, [agreed.transform]), *["declared"] * (not agreed.inferred)]
        notes += ["intervened"] * agreed.intervened
        uses[agreed.variable.name] = agreed.variable.family + _bracketed(notes)
    withheld = {site.name: site.withheld for site in review.sites}
    rows = [("variable", "family", *sites)]
    for column in review.columns:
        use = uses.get(column.name, "excluded" if column.excluded else "")
        rows.append(
            (column.name, use, *(_cell(column, site, withheld.get(site, {})) for site in sites))
        )
    if review.sites:
        used = [f"{site.rows:,} of {site.rows + site.rows_dropped:,}" for site in review.sites]
        rows += [("",) * len(rows[0]), ("rows used", "", *used)]
    if any(site.people for site in review.sites):
        rows.append(("people", "", *(f"{site.people or site.rows:,}" for site in review.sites)))
    return aligned(rows)


def _cell(column: PooledColumn, site: str, withheld: dict[str, int]) -> str:
    if site not in column.at:
        return "absent"
    described = column.at[site]
    if described.kind == Described.KIND_NOT_ASKED:
        return ""
    text = KINDS[described.kind]
    if described.labels:
        text = ", ".join([*described.labels, *["?"] * described.has_unnamed])
        if len(text) > _CELL_WIDTH:
            text = f"{text[: _CELL_WIDTH - 3]}..."
    counts = {"missing": described.missing_rows, "malformed": described.malformed_rows}
    counts["withheld"] = withheld.get(column.name, 0)
    return text + _bracketed([f"{count:,} {word}" for word, count in counts.items() if count])


def _bracketed(notes: list[str]) -> str:
    return f" ({', '.join(notes)})" if notes else ""
