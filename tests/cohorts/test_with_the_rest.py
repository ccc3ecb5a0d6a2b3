"""Cohorts beside masking, the strict policy, experiments and resuming."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from darls_common._errors import MismatchError
from tests.cohorts.support import admissions, arcs, dealt, flow, learned, study_in
from tests.cohorts.test_same_result import STUDY
from tests.cohorts.test_weights import survey
from tests.security.conftest import certs  # noqa: F401
from tests.support.daemons import run_cli

STRICT = Path(__file__).parents[2] / "deploy" / "strict-policy.toml"


@pytest.mark.slow
def test_masked_daemons_under_the_strict_policy(certs, daemons, tmp_path):  # noqa: F811
    (tmp_path / "policy.toml").write_text(STRICT.read_text() + "\nallow_cohorts = true\n")
    frames, own = [admissions(seed).assign(w=lambda f: 1 + f.height % 3) for seed in range(3)], []
    for name, frame in zip("abc", frames, strict=True):
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
        own.append(
            [tmp_path / f"{name}.csv", "--certs", certs.site(name), "--state", tmp_path / name]
        )
    sites = daemons.start_all(own, "--policy", tmp_path / "policy.toml")
    text = f'weights = "w"\n{STUDY}[[effects]]\nof = "bmi"\non = "stay"\nadjust = ["age"]\n'
    listed = "".join(f'[[sites]]\naddress = "{site.address}"\n' for site in sites)
    options = ["--certs", certs.coordinator, "--out", tmp_path / "out"]
    for _ in range(2):  # the second run meets the first one's memory
        done = run_cli("darls_central", "learn", study_in(tmp_path, text + listed), *options)
        assert done.returncode == 0, done.stderr
    result, plain = (
        json.loads((tmp_path / "out/result.json").read_text()),
        learned(frames, tmp_path, text),
    )
    assert result["secure_aggregation"]
    counts = [step["rows"] for step in result["cohort"]]
    assert not (np.diff(counts) % 5).any()
    assert counts[-1] == pytest.approx(flow(plain)[-1][1], abs=15)
    assert result["effective_rows"] == pytest.approx(plain.effective_rows, rel=0.05)
    expected = plain.effects[0].estimates[0]
    found = result["effects"][0]["estimates"][0]["estimate"]
    assert found == pytest.approx(expected.estimate, abs=expected.standard_error)


def test_an_experiment_follows_its_rows_into_the_cohort(tmp_path):
    rng, rows = np.random.default_rng(0), 3000
    frame = pd.DataFrame({"age": rng.uniform(0, 90, rows)})
    trial = rng.random(rows) < 0.5
    frame["cause"] = rng.normal(size=rows)
    frame["marker"] = np.where(trial, 0, frame.cause) + rng.normal(size=rows)
    frame.assign(set=np.where(trial, "marker", "")).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "site.toml").write_text('intervention_column = "set"')
    text = 'cohort.where = "age >= 18"\n[[sites]]\ndata = "a.csv"\nconfig = "site.toml"'
    result = learned([], tmp_path, text)
    assert arcs(result) == {("cause", "marker")}
    slope = next(model for model in result.models if model.variable == "marker").coefficients[1]
    assert slope.estimate == pytest.approx(1, abs=0.1)


def test_weights_with_site_effects(tmp_path):
    frames = [f.assign(z=f.z + shift) for shift, f in enumerate(dealt(survey(3)))]
    result = learned(frames, tmp_path, 'weights = "w"\nknowledge.tiers = [["a", "b"], ["y", "z"]]')
    assert arcs(result) == {("a", "y"), ("b", "z")}
    assert [variable.name for variable in result.variables if variable.differs_by_site] == ["z"]


def test_a_run_is_not_resumed_on_other_dates(tmp_path):
    frame, options = admissions(0), {"out": tmp_path / "out", "max_time": 1e-6}
    assert learned([frame], tmp_path, STUDY, **options).timed_out
    learned([frame], tmp_path, STUDY, resume=True, **options)
    with pytest.raises(MismatchError, match="different data"):
        learned(
            [frame.assign(born=frame.born.sample(frac=1, random_state=0).to_numpy())],
            tmp_path,
            STUDY,
            resume=True,
            **options,
        )
