"""Where sites differ, the message names site and column, and its lines fix the run."""

import numpy as np
import pytest

from darls_central._study.file import SiteEntry
from darls_common._errors import InputError, RefusedError
from tests.tables.sample import advised_lines, agreement_of, written


def configured(frame, tmp_path, config):
    return SiteEntry(data=frame, config=written(tmp_path / "site.toml", config))


def test_alike_sites_raise_no_warning_and_show_their_families(agreed, frames):
    outcome = agreed(frames)
    assert not outcome.warnings
    assert "poisson: visits" in outcome.notes


def test_abbreviated_labels(agreed, frames):
    for frame, labels in zip(frames, (["M", "F"], *[["male", "female"]] * 2), strict=True):
        frame["sex"] = np.resize(labels, len(frame))
    with pytest.raises(InputError, match=r"`sex`.*`F` and `M` at site1") as error:
        agreed(frames)
    merged = agreed(frames, advised_lines(error.value))
    assert (merged.levels("sex"), merged.warnings) == (("female", "male"), [])
    assert len(agreed(frames, advised_lines(error.value, 1)).levels("sex")) == 4


def test_a_misspelt_label(agreed, frames):
    frames[2]["city"] = frames[2].city.replace("Zürich", "Zurich")
    warning = agreed(frames).warning_about("city")
    assert len(agreed(frames, advised_lines(warning)).levels("city")) == 3


def test_shifted_codes(agreed, frames, tmp_path):
    clean = agreed(frames)
    frames[2]["stage"] -= 1
    warning = agreed(frames).warning_about("stage")
    assert "at site3, put this in the site's config" in warning
    frames[2] = configured(frames[2], tmp_path, advised_lines(warning))
    assert agreed(frames).agreement.variables == clean.agreement.variables


def test_codes_at_one_site_and_text_at_another(agreed, frames):
    frames[1]["stage"] = frames[1].stage.map({1: "I", 2: "II", 3: "III"})
    with pytest.raises(InputError, match="`stage` holds numbers at site1 and site3, but text at"):
        agreed(frames)
    outcome = agreed(frames, "variables.stage.merge = { I = [1], II = [2], III = [3] }")
    assert outcome.levels("stage") == ("I", "II", "III")


def test_an_open_ended_code_is_one_more_level(agreed, frames):
    frames[1]["stage"] = frames[1].stage.astype(str).replace("3", "4+")
    assert agreed(frames).levels("stage") == ("1", "2", "3", "4+")


@pytest.mark.parametrize(
    "spoil", [lambda x: np.where(x > 80, "high", "low"), lambda x: "about " + x.astype(str)]
)
def test_measurements_at_one_site_and_text_at_another(agreed, frames, spoil):
    frames[1]["weight"] = spoil(frames[1].weight)
    with pytest.raises(InputError, match=r"`weight`.* at site2"):
        agreed(frames)


@pytest.mark.parametrize("factor", [2.2046, 1000, 0.01])
def test_other_units(agreed, frames, tmp_path, factor):
    frames[1]["weight"] = frames[1].weight * factor + 1e-7
    warning = agreed(frames).warning_about("weight")
    assert "site2" in warning
    config = advised_lines(warning).replace("FACTOR", repr(1 / factor))
    frames[1] = configured(frames[1], tmp_path, config)
    assert not agreed(frames).warnings


def test_another_baseline_is_not_other_units(agreed, frames):
    frames[1]["weight"] += 12
    assert not agreed(frames).warnings


def test_a_column_that_is_constant_at_one_site(agreed, frames):
    frames[1]["weight"] = 0
    warning = agreed(frames).warning_about("weight")
    assert "constant at site2" in warning
    assert "missing_values = [0]" in warning


def test_a_column_that_a_site_lacks(agreed, frames, tmp_path):
    frames[1] = frames[1].rename(columns={"weight": "weight_kg"})
    with pytest.raises(InputError, match="`weight` is missing at site2") as error:
        agreed(frames, 'exclude = ["city"]')
    assert not {"weight", "city"} & agreed(frames, advised_lines(error.value, -1)).families.keys()
    frames[1] = configured(frames[1], tmp_path, advised_lines(error.value))
    assert "weight" in agreed(frames).families


def test_a_study_with_include_is_advised_an_include_line(agreed, frames):
    del frames[0]["age"]
    with pytest.raises(InputError) as error:
        agreed(frames, 'include = ["AGE", "city", "stage"]')
    assert list(agreed(frames, advised_lines(error.value)).families) == ["city", "stage"]


def test_dropped_rows_are_reported_by_site_and_column(agreed, frames):
    frames[1].loc[:29, "weight"] = np.nan
    frames[1].loc[20:39, "city"] = "?"
    outcome = agreed(frames)
    site = outcome.agreement.sites[1]
    assert (site.rows, site.rows_dropped) == (160, 40)
    assert site.dropped_by == {"weight": 30, "city": 20}
    assert "site2: 40 of its 200 rows" in outcome.notes


def test_losing_over_half_the_rows_needs_consent(agreed, frames):
    frames[1].loc[:99, "weight"] = np.nan
    assert agreed(frames).rows[1] == 100
    frames[1].loc[100, "age"] = None
    with pytest.raises(InputError, match="site2 would lose over half") as error:
        agreed(frames)
    assert agreed(frames, advised_lines(error.value)).rows[1] == 199
    assert agreed(frames, "allow_row_loss = true").rows[1] == 99


def test_one_line_mends_problems_of_several_kinds(agreed, frames):
    del frames[0]["age"]
    frames[1]["weight"] = np.nan
    frames[2]["stage"] = frames[2].stage.map({1: "I", 2: "II", 3: "III"})
    with pytest.raises(InputError) as error:
        agreed(frames)
    assert advised_lines(error.value, -1).strip() == 'exclude = ["age", "stage", "weight"]'


def test_a_site_below_min_rows_is_named(agreed, frames):
    with pytest.raises(RefusedError, match=r"site2.*`min_rows`"):
        agreed([frames[0], frames[1][:9]])
    frames[1].loc[9:, "weight"] = np.nan
    with pytest.raises(InputError, match=r"site2.*`min_rows`"):
        agreed(frames, "allow_row_loss = true")


def test_tables_with_nothing_in_common(agreed, frames):
    with pytest.raises(InputError, match="No variable would be left"):
        agreed([frames[0], frames[1].add_prefix("my_")])


def test_a_wider_export_of_the_same_table_draws_a_warning(frames):
    for frame in frames:
        for name, count in {"age": 11, "weight": 17, "change": 30}.items():
            frame.loc[frame.sample(count, random_state=count).index, name] = None
    copy = frames[0][::-1].assign(height=frames[1].weight + 90)
    (warning,) = agreement_of([frames[0], copy], incomplete="use").warnings
    assert "two exports of one table" in warning
    other = frames[1].assign(age=frames[1].age.mask(frames[1].age > 70))
    assert not agreement_of([frames[0], other], incomplete="use").warnings
