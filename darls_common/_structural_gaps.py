"""When a column means nothing for a group of rows. Sites and coordinator judge this alike."""

# A level with a smaller share of the rows is no reason to give up a variable.
MAIN_LEVEL = 0.05
_LEAST_EXPECTED = 20


def is_blank_for(held: float, rows: float, held_elsewhere: float, rows_elsewhere: float) -> bool:
    """Whether a group of `rows`, of which `held` have a value, all but lacks what the rest has."""
    expected = rows * held_elsewhere / max(rows_elsewhere, 1)
    return expected >= _LEAST_EXPECTED and held <= min(rows / 20, expected / 10)
