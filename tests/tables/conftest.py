import pytest

from tests.tables.sample import agreement_of, mixed_table, written


@pytest.fixture
def agreed(tmp_path):
    """`agreed(sources, study)` runs schema agreement, given the text of a study file."""
    return lambda sources, study="": agreement_of(sources, written(tmp_path / "study.toml", study))


@pytest.fixture
def frames():
    return [mixed_table(seed) for seed in range(3)]
