"""The steward's approval: what it takes, what it covers, and what it does not."""

import json
import logging
import time
from contextlib import ExitStack
from itertools import count

import numpy as np
import pandas as pd
import pytest

from darls_central import learn
from darls_central._agreement import agree
from darls_central._federation import Connection, open_federation
from darls_central._study.file import gather_study
from darls_common._errors import DarlsError, InputError, RefusedError
from darls_common._net.protocol import METHODS
from darls_common._progress import Progress
from darls_common._v1 import site_pb2
from darls_local._cli.approve import approve
from darls_local._cli.decline import decline
from darls_local._cli.studies import studies
from darls_local._guard.approval.folder import StudyFolder
from darls_local._guard.audit.log import AuditLog, Caller
from darls_local._guard.audit.summary import summarise
from tests.support.clinics import request_for, write_clinic
from tests.support.serving import ask, behind_server, summand
from tests.support.stewards import asking_site, stewards, submit

PROPOSAL = site_pb2.Proposal(title="Smoking", purpose="To learn why", sites=["north", "south"])


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "approvals"


@pytest.fixture(scope="module")
def ragged(tmp_path_factory):
    """`cost` has one gap, `stage` one rare label, and `ward` is constant but for one gap."""
    path = write_clinic(tmp_path_factory.mktemp("ragged") / "north.csv", seed=0)
    frame = pd.read_csv(path).assign(ward="a")
    frame.loc[0, "cost"], frame.loc[1, "stage"], frame.loc[2, "ward"] = None, "rare", None
    frame.to_csv(path, index=False)
    return path


def approved(site, folder, proposal=PROPOSAL):
    """Gives a maker of requests under the approval."""
    verdict, tag = submit(site, proposal)
    StudyFolder(folder).approve(verdict.id, days=1)

    def request(method, without=None):
        made = request_for(method)
        made.study.CopyFrom(tag)
        if method == "Describe":
            made.ClearField("schema")
        if without is not None:
            del made.schema.variables[without]
        return made

    return request


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"Greet", "Submit"}))
def test_nothing_is_answered_before_approval(files, folder, method):
    site, request = asking_site(files[0], folder), request_for(method)
    with pytest.raises(RefusedError, match="Upgrade DARLS at the coordinator"):
        ask(site, method, request)
    request.study.CopyFrom(submit(site, PROPOSAL)[1])
    with pytest.raises(RefusedError, match="not yet approved"):
        ask(site, method, request)


def test_the_steward_reads_approves_and_withdraws(files, folder, tmp_path, capsys):
    log = tmp_path / "audit.jsonl"
    site = asking_site(files[0], folder, AuditLog(log), columns=["age", "smoker", "stage"])
    proposal = site_pb2.Proposal(title="Smoking\nand\x1b[2J age", purpose="To learn why")
    proposal.reading.excluded.append("stage")
    proposal.reading.variables.add(name="age", missing_values=["999"])
    verdict, tag = submit(site, proposal)
    assert submit(site, proposal)[0] == verdict
    studies(folder)
    shown = " ".join(capsys.readouterr().out.split())
    assert shown.startswith(f"{verdict.id} waiting")
    for fact in (
        "Smoking and\\x1b[2J age",
        "Asked by tester",
        "To learn why",
        "all 200 rows",
        "age: numbers; 999 read as missing",
        "smoker: categories no, yes",
        "Not used stage, visits, cost",
        "sums of products",
    ):
        assert fact in shown

    request = request_for("Describe")
    request.schema.CopyFrom(proposal.reading)
    request.study.CopyFrom(tag)
    approve(verdict.id.upper(), folder, days=2)
    assert ask(site, "Describe", request).description.rows == 200
    decline(verdict.id, folder)
    with pytest.raises(RefusedError, match="withdrawn"):
        ask(site, "Describe", request)
    assert submit(site, proposal)[0].state == "withdrawn"

    lines = [json.loads(line) for line in log.read_text().splitlines()]
    outcomes = ["submitted", "approved", "answered", "withdrawn", "refused", "answered"]
    assert [line["outcome"] for line in lines] == outcomes
    assert {line["study"] for line in lines} == {verdict.id}
    assert lines[1]["decision"]["until"]
    assert lines[4]["rule"] == "approvals"
    assert f"Study {verdict.id}" in summarise(log)


def test_an_approval_expires_and_can_be_asked_for_again(files, folder, tmp_path):
    site = asking_site(files[0], folder, AuditLog(tmp_path / "log"))
    request = approved(site, folder)("Tally")
    ask(site, "Tally", request)
    StudyFolder(folder).approve(submit(site, PROPOSAL)[0].id, days=1e-8)
    time.sleep(0.01)
    with pytest.raises(RefusedError, match="has expired"):
        ask(site, "Tally", request)
    assert submit(site, PROPOSAL)[0].state == "waiting"
    ask(site, "Tally", approved(site, folder)("Tally"))
    assert (tmp_path / "log").read_text().count('"expired"') == 1


def test_an_approval_is_for_one_coordinator_one_table_and_one_offer(files, folder, tmp_path):
    site = asking_site(files[0], folder)
    request = approved(site, folder)("Tally")
    ask(asking_site(files[0], folder), "Tally", request)
    with pytest.raises(RefusedError, match="not yet approved"):
        site.handle("Tally", request.SerializeToString(), Caller("tester", "another key"))
    grown = write_clinic(tmp_path / "north.csv", seed=0, rows=201)
    for other in (asking_site(grown, folder), asking_site(files[0], folder, columns=["age"])):
        with pytest.raises(RefusedError, match="not yet approved"):
            ask(other, "Tally", request)


@pytest.mark.parametrize("method", ["Describe", "Inspect", "Tally", "Score"])
@pytest.mark.parametrize(
    "change",
    [
        lambda schema: schema.missing_values.append("7"),
        lambda schema: schema.variables.add(name="visits", missing_values=["7"]),
        lambda schema: schema.variables.add(name="visits").merges.add(level="900", labels=["7"]),
        lambda schema: schema.variables.add(name="visits", transform="log"),
        lambda schema: schema.variables.add(name="age", family="bernoulli", levels=["63", "64"]),
    ],
)
def test_other_codes_are_refused(files, folder, method, change):
    site = asking_site(files[0], folder)
    request = approved(site, folder)(method)
    ask(site, method, request)
    del request.schema.variables[:]
    change(request.schema)
    with pytest.raises(RefusedError, match="does not cover this request"):
        ask(site, method, request)


def test_other_columns_experiments_and_gaps_are_refused(files, folder):
    site, proposal = asking_site(files[0], folder), site_pb2.Proposal()
    proposal.reading.excluded.append("cost")
    request = approved(site, folder, proposal)
    asked = [request("Describe"), request("Tally"), request("Tally", 4), request("Tally", 4)]
    asked[2].schema.interventions.add(site_name="north", variables=["age"])
    asked[3].schema.incomplete = True
    for each, reason in zip(asked, ["columns", "`cost`", "experiment", "incomplete"], strict=True):
        with pytest.raises(RefusedError, match=f"does not cover this request: .*{reason}"):
            ask(site, "Tally" if each.schema.variables else "Describe", each)


def test_no_two_sums_differ_by_one_row_even_across_a_restart(ragged, folder):
    request = approved(asking_site(ragged, folder), folder)
    assert summand(asking_site(ragged, folder), "Tally", request("Tally"))[0] == 198
    site = asking_site(ragged, folder)
    # Without `cost` its one gap would come back, so the site leaves that row out.
    assert summand(site, "Tally", request("Tally", without=4))[0] == 198
    assert ask(site, "Inspect", request("Inspect", without=4)).inspection.rows_used == 198
    fewer = request("Tally")
    fewer.schema.variables.add(name="ward", family="bernoulli", levels=["a", "b"])
    assert summand(site, "Tally", fewer)[0] == 195
    more = request("Tally", without=4)
    more.schema.variables[2].levels.append("rare")
    assert summand(site, "Tally", more)[0] == 198


def test_a_level_cannot_be_turned_into_one_gap(ragged, folder):
    site, proposal = asking_site(ragged, folder), site_pb2.Proposal(reading={"incomplete": True})
    request = approved(site, folder, proposal)("Tally")
    request.schema.incomplete = True
    request.schema.variables[2].levels.append("rare")
    assert summand(site, "Tally", request)[5:9].sum() == 200
    request.schema.variables[2].levels.pop()
    assert summand(site, "Tally", request)[5:8].sum() == 197


@pytest.fixture
def small_cells(files, folder, tmp_path):
    """A site with small cells of `smoker` by `stage`, and tallies with and without `stage`."""
    frame = pd.read_csv(files[0])
    frame.loc[[0, 1, 2], ["smoker", "stage"]] = [["no", "rare"], ["no", "rare"], ["yes", "rare"]]
    frame.to_csv(tmp_path / "north.csv", index=False)
    site = asking_site(tmp_path / "north.csv", folder, min_cell=3)
    request = approved(site, folder, site_pb2.Proposal(reading={"incomplete": True}))
    both, alone = request("Tally"), request("Tally", without=2)
    both.schema.incomplete = alone.schema.incomplete = True
    both.schema.variables[2].levels.append("rare")
    return site, both, alone


@pytest.mark.parametrize("step", [1, -1])
def test_what_the_policy_withholds_leaves_no_small_difference(small_cells, step):
    site, *requests = small_cells
    first, second = (summand(site, "Tally", request)[3:5] for request in requests[::step])
    assert min(first.sum(), second.sum()) < 200
    # The difference would be the small cells of `smoker` by `stage`.
    assert not np.isin(np.abs(first - second), [1, 2]).any()


def test_a_damaged_decision_approves_nothing(files, folder):
    site = asking_site(files[0], folder)
    request = approved(site, folder)("Tally")
    next(folder.glob("*.decisions.json")).write_text("{")
    with pytest.raises(DarlsError, match="cannot use its folder") as caught:
        ask(site, "Tally", request)
    assert str(folder) not in str(caught.value)
    with pytest.raises(InputError, match="is damaged"):
        studies(folder)


@pytest.mark.parametrize("study", ["0123456789", "../x", ""])
def test_only_a_submitted_study_can_be_approved(files, folder, study):
    submit(asking_site(files[0], folder), PROPOSAL)
    with pytest.raises(InputError, match="holds no study"):
        approve(study, folder, days=1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_one_approval_at_each_site_covers_every_run_of_a_study(files, ragged, tmp_path):
    study, folders = tmp_path / "study.toml", [tmp_path / "north", tmp_path / "south"]
    study.write_text('title = "Smoking"\nincomplete = "drop"\nexclude = ["ward"]')
    with ExitStack() as stack:
        sites = [
            stack.enter_context(behind_server(asking_site(file, folder)))
            for file, folder in zip([ragged, files[1]], folders, strict=True)
        ]
        with pytest.raises(RefusedError, match="not yet approved at north, south"):
            learn(sites, study=study, wait=0)
        with stewards(*folders) as given:
            result = learn(sites, study=study, bootstrap=0)
            learn(sites, study=study, seed=1, bootstrap=2, folds=2)
        assert len(given) == 2
        assert result.edges == learn([ragged, files[1]], study=study, bootstrap=0).edges
        for folder in folders:
            decline(StudyFolder(folder).ids()[0], folder)
        with pytest.raises(RefusedError, match=r"Site north.* withdrawn.*\nSite south.* withdrawn"):
            learn(sites, study=study)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("incomplete", ["use", "drop"])
def test_one_approval_covers_the_schemas_that_agreement_gives_up(ragged, folder, incomplete):
    """A level is withheld and then dropped, or a column is constant in the complete rows."""
    frame, file = pd.read_csv(ragged), folder.with_name("north.csv")
    frame.loc[3:5, ["ward", "cost"]] = "b", None
    frame.to_csv(file, index=False)
    study = folder.with_name("study.toml")
    levels = '[variables.stage]\nlevels = ["early", "middle", "late", "rare"]'
    study.write_text(f'incomplete = "{incomplete}"\n' + levels * (incomplete == "use"))
    site = asking_site(file, folder, min_cell=3 if incomplete == "use" else 1)
    with behind_server(site) as address, stewards(folder) as given:
        study = gather_study(study, [address])
        with open_federation(study.sites, Connection(), Progress()) as federation:
            first, again = (agree(federation, study, Progress(), "use") for _ in range(2))
    assert len(given) == 1
    assert first.schema == again.schema
    assert first.sites[0].rows == again.sites[0].rows
    stage = next(each for each in first.schema.variables if each.name == "stage")
    assert "rare" not in stage.levels
    assert "ward" in first.left_out or incomplete == "use"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_run_that_a_withdrawal_stopped_resumes_once_approved(files, folder, monkeypatch, caplog):
    site, out, requests = asking_site(files[0], folder), folder.with_name("out"), count()
    handle = site.handle

    def withdraw_midway(*arguments):
        if next(requests) == 12:
            decline(StudyFolder(folder).ids()[0], folder)
        return handle(*arguments)

    with behind_server(site) as address:
        with stewards(folder):
            unbroken = learn([address], bootstrap=0)
        monkeypatch.setattr(site, "handle", withdraw_midway)
        with pytest.raises(RefusedError, match="withdrawn"):
            learn([address], bootstrap=0, out=out)
        approve(StudyFolder(folder).ids()[0], folder, days=1)
        caplog.set_level(logging.INFO)
        assert learn([address], bootstrap=0, out=out).edges == unbroken.edges
    assert "Resuming from" in caplog.text
