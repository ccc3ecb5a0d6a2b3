import numpy as np
import pytest

from darls_central._study.file import SiteEntry
from darls_common._errors import InputError, RefusedError
from darls_local._guard.disclosure.selections import select_rows
from darls_local._guard.policy import Policy
from darls_local._tables import open_table
from tests.tables.sample import written


def rows_set(outcome, frame, name, config=None):
    rows = select_rows(open_table(frame, config), name, Policy(), outcome.agreement.schema)
    return {rows.variables[j].name: mask.tolist() for j, mask in rows.intervened.items()}


def test_the_study_marks_all_rows_of_one_site(agreed, frames):
    outcome = agreed([frames[0], SiteEntry(data=frames[1], name="lab", intervened=("WEIGHT",))])
    assert [name for name, variable in outcome.variables.items() if variable.intervened] == [
        "weight"
    ]
    assert rows_set(outcome, frames[1], "lab") == {"weight": [True] * 200}
    assert rows_set(outcome, frames[0], "site1") == {}


def test_a_variable_held_at_one_value_by_experiment_raises_no_warning(agreed, frames):
    frames[1]["weight"] = 70
    assert not agreed([frames[0], SiteEntry(data=frames[1], intervened=("weight",))]).warnings


def test_a_site_marks_rows_through_a_column_of_its_own(agreed, frames, tmp_path):
    frame = frames[1].assign(arm=np.resize(["none", "weight", "Weight; smoker", ""], 200))
    frame.loc[0, "age"] = None
    config = written(tmp_path / "lab.toml", 'intervention_column = "arm"\nintervened = ["city"]')
    outcome = agreed([frames[0], SiteEntry(data=frame, config=config)])
    assert "arm" not in [*outcome.variables, *outcome.agreement.left_out]
    assert rows_set(outcome, frame, "site2", config) == {
        "city": [True] * 199,
        "weight": ([False, True, True, False] * 50)[1:],
        "smoker": ([False, False, True, False] * 50)[1:],
    }


def test_unknown_targets_are_refused_without_quoting_a_cell(agreed, frames, tmp_path):
    with pytest.raises(InputError, match="Did you mean `weight`"):
        agreed([SiteEntry(data=frames[0], intervened=("wieght",))])
    config = written(tmp_path / "lab.toml", 'intervention_column = "arm"')
    with pytest.raises(InputError, match="row 2, `arm`") as error:
        open_table(frames[0].assign(arm=np.resize(["", "MARKER"], 200)), config)
    assert "MARKER" not in str(error.value)


def test_a_few_set_rows_cannot_be_singled_out(agreed, frames, tmp_path):
    frame = frames[0].assign(arm=["weight"] * 2 + [""] * 198)
    config = written(tmp_path / "lab.toml", 'intervention_column = "arm"')
    with pytest.raises(RefusedError, match=r"`min_rows`.*`weight`"):
        agreed([SiteEntry(data=frame, config=config)])
