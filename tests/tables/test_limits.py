"""What goes wrong at the edges gets its cause."""

import warnings

import numpy as np
import pandas as pd
import pytest

from darls_central import learn
from darls_central._agreement.agreed import AgreedSite
from darls_central._agreement.harmonising.rows_kept import describe_loss
from darls_common._errors import InputError
from darls_common._terminal import run_command
from darls_common._v1.schema_pb2 import Limits
from tests.tables.sample import agreement_of, split, study_of, written


def test_too_many_coded_columns_are_refused_before_any_fit():
    rng = np.random.default_rng(0)
    labels = np.repeat([f"level {n}" for n in range(40)], 4)
    frame = pd.DataFrame({f"v{j}": rng.permutation(labels) for j in range(129)})
    with pytest.raises(InputError, match=r"5,031 coded columns.* the limit is 5,000"):
        agreement_of([frame])


def test_a_lack_of_memory_is_no_traceback(capsys):
    with pytest.raises(SystemExit, match="1"):
        run_command(lambda: np.empty(2**58))
    assert "needs more memory" in capsys.readouterr().err


def test_extreme_units_overflow_nowhere(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    frame = pd.DataFrame({"x": np.exp(x), "y": np.exp((x + rng.normal(size=400)) / 2)})
    text = '[variables.y]\nfamily = "gamma"\n[knowledge]\ntiers = [["y"], ["x"]]\n'
    errors = []
    for scale in (1, 1e110):
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            result = learn(study_of(tmp_path, split(frame * [scale, 1 / scale], 2), text))
        [model] = (model for model in result.models if model.parents)
        errors.append(model.coefficients[-1].standard_error / scale / scale)
    assert errors[1] == pytest.approx(errors[0], rel=1e-3)


def test_a_loss_without_a_named_cause_has_no_empty_brackets():
    site = AgreedSite("north", 0, 12, {}, Limits(min_rows=10))
    assert describe_loss(site) == "fewer than 10 of its 12 rows are complete"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("study.toml", 'exclude\xa0= ["a"]', r"no-break space \(U\+00A0\)"),
        ("study.toml", '\u200bexclude = ["a"]', "zero width space"),
        ("study.toml", '```toml\nexclude = ["a"]\n```\n', "Markdown fence"),
        ("study.txt", '```\nexclude = ["a"]\n```\n', "Markdown fence"),
    ],
)
def test_what_pasting_leaves_in_a_study_is_named(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        learn(written(tmp_path / name, text))
