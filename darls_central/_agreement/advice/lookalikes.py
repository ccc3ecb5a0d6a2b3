"""Two exports of one table, which no hash matches once a column is added or a cell is mended."""

from collections.abc import Mapping
from itertools import combinations

from darls_central._agreement.remarks import Remarks
from darls_common._labels import name_key
from darls_common._v1 import schema_pb2

# Different counts of blanks that must all agree. One could come of a design, or of chance.
_TELLING_COUNTS = 3


def warn_of_lookalikes(
    descriptions: Mapping[str, schema_pb2.Description], remarks: Remarks
) -> None:
    blanks = {
        site: {name_key(each.name): each.missing_rows for each in description.columns if each.kind}
        for site, description in descriptions.items()
    }
    for first, second in combinations(descriptions, 2):
        if (rows := descriptions[first].rows) != descriptions[second].rows:
            continue
        shared = blanks[first].keys() & blanks[second].keys()
        counts = {blanks[first][key] for key in shared} - {0, rows}
        rounded = descriptions[first].limits.count_base > 1  # and so more often equal by chance
        if len(counts) >= _TELLING_COUNTS * (1 + rounded) and all(
            blanks[first][key] == blanks[second][key] for key in shared
        ):
            remarks.warn(
                f"{first} and {second} have {rows:,} rows each, and the same number of blanks in "
                "every column that they share. If they are two exports of one table, its rows "
                "count double: remove one."
            )
