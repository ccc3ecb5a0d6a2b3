"""An approval binds all of a study, and an upgrade never widens it."""

import json

import pytest

from darls_common._errors import MismatchError, RefusedError
from darls_common._spec import reading
from darls_common._spec.releases import RELEASE_0_2
from darls_common._sums.kinds import KINDS
from darls_common._v1 import schema_pb2, site_pb2
from darls_local._cli.studies import studies
from darls_local._guard.audit.log import Caller
from tests.security.test_approvals import PROPOSAL, approved
from tests.security.test_every_kind import request_of
from tests.support.clinics import request_for
from tests.support.serving import ask, site_for
from tests.support.stewards import asking_site, submit

UNKNOWN_FIELD = b"\xf8\xff\x03\x01"  # number 8191, holding 1


@pytest.mark.parametrize(
    "part",
    [
        lambda request: request,
        lambda request: request.schema,
        lambda request: request.schema.variables[0],
        lambda request: request.coding,
        lambda request: request.batch.groups[0],
    ],
)
def test_a_field_that_the_site_does_not_know_is_refused(files, part):
    request = request_for("Score")
    part(request).MergeFromString(UNKNOWN_FIELD)
    with pytest.raises(MismatchError, match="does not know"):
        site_for(files[0]).handle("Score", request.SerializeToString(), Caller("tester"))


@pytest.mark.parametrize("kind", [schema_pb2.Schema, schema_pb2.Variable])
def test_every_field_is_bound_unless_it_is_listed_as_a_runs_own(kind):
    free = {*reading._QUESTION[kind], *reading._AGREED[kind]}
    assert free < set(kind.DESCRIPTOR.fields_by_name)
    for field in kind.DESCRIPTOR.fields:
        one = {field.TYPE_STRING: "x", field.TYPE_MESSAGE: {}, field.TYPE_BYTES: b"x"}.get(
            field.type, 1
        )
        many = hasattr(getattr(kind(), field.name), "append")
        changed = kind(**{field.name: [one] if many else one})
        assert (reading.declared(changed) == reading.declared(kind())) == (field.name in free)


@pytest.mark.parametrize("name", KINDS)
def test_an_approval_of_0_2_covers_only_that_releases_sums(files, tmp_path, name):
    study = approved(asking_site(files[0], tmp_path), tmp_path)("Tally").study
    [path] = tmp_path.glob("*.study.json")
    record = json.loads(path.read_text())
    path.write_text(
        json.dumps({k: record[k] for k in record.keys() - {"words", "kinds", "features"}})
    )
    site, request = asking_site(files[0], tmp_path), request_of(name, "Sums")
    request.study.CopyFrom(study)
    assert (name in submit(site, PROPOSAL)[0].kinds) == (name in RELEASE_0_2.kinds)
    if name in RELEASE_0_2.kinds:
        ask(site, "Sums", request)
        request.schema.pooled_cells = True
    with pytest.raises(RefusedError, match="approved before DARLS knew of"):
        ask(site, "Sums", request)


def test_the_screen_names_the_sites_and_each_effect_asked(files, tmp_path, capsys):
    site = asking_site(files[0], tmp_path)
    request = request_for("Submit")
    request.proposal.CopyFrom(PROPOSAL)
    request.study.CopyFrom(submit(asking_site(files[0], tmp_path / "other"), PROPOSAL)[1])
    for effect in ("of smoker on cost", "of age on stage\nMasking required"):
        request.outline.CopyFrom(site_pb2.Outline(site_names=["Leeds", "York"], effects=[effect]))
        ask(site, "Submit", request)
    studies(tmp_path)
    shown = capsys.readouterr().out
    assert "Leeds, York" in shown
    assert "of smoker on cost\n" in shown
    assert "of age on stage Masking required\n" in shown
