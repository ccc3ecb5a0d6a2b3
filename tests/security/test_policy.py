"""The rules that the site itself enforces, whatever the request's kind."""

import re
from pathlib import Path

import pytest

from darls_common._errors import InputError, RefusedError
from darls_common._glm.wire import pack_ints
from darls_common._net.protocol import HANDSHAKES, METHODS
from darls_common._v1 import schema_pb2, sums_pb2
from darls_local._guard.policy import Policy, RequestBudget, load_policy
from tests.support.clinics import request_for, write_clinic
from tests.support.serving import ask, site_for, summand

ABOUT_ROWS = [method for method in METHODS if method not in (*HANDSHAKES, "Describe", "Cover")]
STRICT = Path(__file__).parents[2] / "deploy" / "strict-policy.toml"


@pytest.mark.parametrize("method", ["Inspect", "Cover"])
@pytest.mark.parametrize(
    "rule",
    [{"columns": ["age"]}, {"min_rows": 201}, {"max_levels": 2}, {"pinned_schema": "none yet"}],
    ids=str,
)
def test_a_rule_on_schemas_holds_before_any_sum(files, method, rule):
    with pytest.raises(RefusedError, match=f"`{next(iter(rule))}`"):
        ask(site_for(files[0], **rule), method, request_for(method))


def test_levels_per_row(files):
    ask(site_for(files[0], max_levels_per_row=0.016), "Tally", request_for("Tally"))
    with pytest.raises(RefusedError, match="`max_levels`"):
        ask(site_for(files[0], max_levels_per_row=0.014), "Tally", request_for("Tally"))


def test_the_daily_limit_on_requests_slides(files):
    now = [0]
    budget = RequestBudget(Policy(max_requests_per_day=2), lambda: now[0] * 3600)
    for now[0] in (0, 12, 24):
        budget.spend()
    with pytest.raises(RefusedError, match="`max_requests_per_day`"):
        budget.spend()
    site = site_for(files[0], max_requests_per_day=1)
    ask(site, "Score", request_for("Score"))
    with pytest.raises(RefusedError, match="`max_requests_per_day`"):
        ask(site, "Describe", request_for("Describe"))


@pytest.fixture
def pin(files, caplog):
    with pytest.raises(RefusedError) as refused:
        ask(site_for(files[0], pinned_schema="none yet"), "Inspect", request_for("Inspect"))
    assert "It uses 200 of the 200 rows" in caplog.text
    assert '"stage" = { family = "multinomial", levels = ["early"' in caplog.text
    pin = re.search(r'pinned_schema = "(\w+)"', caplog.text)[1]
    assert pin not in str(refused.value)
    return pin


def test_the_pinned_schema_is_answered_as_a_run_refines_it(files, pin):
    site = site_for(files[0], pinned_schema=pin)
    for method in set(ABOUT_ROWS) - {"Sums", "Noisy"}:
        ask(site, method, request_for(method))
    refined = request_for("Tally")
    age, _, stage, visits, _ = refined.schema.variables
    age.centre, visits.family = 50, "gaussian"
    stage.levels.append("held elsewhere")
    refined.schema.variables.reverse()
    assert summand(site, "Tally", refined)[0] == 200


@pytest.mark.parametrize(
    "change",
    [
        lambda schema: schema.variables.pop(),
        lambda schema: schema.missing_values.append("7"),
        lambda schema: schema.variables[3].missing_values.append("7"),
        lambda schema: schema.variables[2].levels.pop(),
        lambda schema: schema.variables[2].merges.add(level="late", labels=["middle"]),
        lambda schema: setattr(schema.variables[0], "transform", "log"),
        lambda schema: schema.interventions.add(site_name="north", variables=["age"]),
    ],
)
def test_a_pin_refuses_other_rows_and_other_readings(files, pin, change):
    request = request_for("Tally")
    change(request.schema)
    ask(site_for(files[0]), "Tally", request)
    with pytest.raises(RefusedError, match="`pinned_schema`"):
        ask(site_for(files[0], pinned_schema=pin), "Tally", request)


def described(site, code):
    request = request_for("Describe")
    del request.schema.variables[:]
    request.schema.variables.add(name="visits", missing_values=[str(code)])
    return ask(site, "Describe", request).description


def test_a_pin_covers_describe(files, pin):
    assert described(site_for(files[0]), 1).columns[3].missing_rows > 0
    site = site_for(files[0], pinned_schema=pin)
    assert [described(site, code).columns[3].missing_rows for code in range(5)] == [0] * 5
    with pytest.raises(RefusedError, match=r"`pinned_schema`.* 5 sets of codes"):
        described(site, 5)
    ask(site, "Inspect", request_for("Inspect"))
    with pytest.raises(RefusedError, match=r"`pinned_schema`.* these codes"):
        described(site, 1)
    request = request_for("Describe")
    ask(site, "Describe", request)
    request.schema.variables[3].family = "multinomial"
    with pytest.raises(RefusedError, match="`pinned_schema`"):
        ask(site, "Describe", request)


def later_fields():
    """Each field that a request has gained since the release, and the way to its message."""
    parts = {
        schema_pb2.Schema: (7, lambda request: request.schema),
        schema_pb2.Variable: (11, lambda request: request.schema.variables[0]),
        sums_pb2.Coding: (2, lambda request: request.coding),
        sums_pb2.Batch: (3, lambda request: request.batch),
        sums_pb2.Group: (12, lambda request: request.batch.groups[0]),
    }
    for message, (last, find) in parts.items():
        for field in message.DESCRIPTOR.fields:
            if field.number > last:
                yield pytest.param(find, field, id=field.name)


@pytest.mark.parametrize(("find", "field"), list(later_fields()))
def test_a_pin_refuses_every_later_field(files, pin, find, field):
    request = request_for("Score")
    held = getattr(find(request), field.name)
    if field.message_type:
        held.SetInParent() if hasattr(held, "SetInParent") else held.add()
    elif hasattr(held, "append"):
        held.append(1)
    else:
        setattr(find(request), field.name, {bytes: b"x", str: "x", bool: True}.get(type(held), 1))
    with pytest.raises(RefusedError, match=f"a pin does not cover `.*{field.name}`"):
        ask(site_for(files[0], pinned_schema=pin), "Score", request)


def test_a_pin_refuses_a_later_family(files, pin):
    request = request_for("Tally")
    request.schema.variables[2].family = "ordinal"
    with pytest.raises(RefusedError, match="a pin does not cover `family ordinal`"):
        ask(site_for(files[0], pinned_schema=pin), "Tally", request)


def test_a_pin_does_not_outlast_the_table(tmp_path, pin):
    grown = write_clinic(tmp_path / "north.csv", seed=0, rows=201)
    with pytest.raises(RefusedError, match="`pinned_schema`"):
        ask(site_for(grown, pinned_schema=pin), "Tally", request_for("Tally"))


def test_a_pinned_site_abstains_from_surveys(files, pin):
    survey = request_for("Tally")
    survey.schema.survey = True
    del survey.schema.variables[3:], survey.schema.variables[0]
    assert summand(site_for(files[0]), "Tally", survey).sum() == 400
    assert not summand(site_for(files[0], pinned_schema=pin), "Tally", survey).any()


def test_resamples_come_from_the_sites_key_and_repeat_after_a_restart(files):
    request = request_for("Score")
    request.batch.groups[0].subset = sums_pb2.SUBSET_RESAMPLE
    request.batch.groups[0].draws = pack_ints([0])
    sites = [site_for(files[0], private_key=key) for key in (b"one", b"one", b"two")]
    first, again, other = (summand(site, "Score", request)[0] for site in sites)
    assert first == again != other


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("min_row = 5", "Did you mean `min_rows`"),
        ("min_rows = 0", "min_rows"),
        ("min_cell = true", "min_cell"),
        ("max_coefficient = nan", "max_coefficient"),
        ('pinned_schema = ""', "none yet"),
        ('peers = ["south"]', "fingerprints"),
        (f'peers = ["{"-".join(["0000"] * 8)}"]', "require_masking"),
    ],
)
def test_a_mistake_in_a_policy_is_an_error(tmp_path, text, complaint):
    (tmp_path / "policy.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        load_policy(tmp_path / "policy.toml")


def test_the_strict_example_has_datashields_figures():
    policy = load_policy(STRICT)
    assert (policy.min_cell, policy.max_levels) == (3, 40)
    assert policy.max_parameters_per_row == policy.max_levels_per_row == 0.33
