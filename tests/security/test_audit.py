"""The record of what was asked, and its summary."""

import json
import re
import stat
from datetime import datetime

import pytest

from darls_common._errors import DarlsError, InputError, RefusedError
from darls_local._cli.audit import audit
from darls_local._guard.answers.sums import Sums
from darls_local._guard.audit.log import AuditLog
from darls_local._guard.audit.summary import summarise
from tests.support.clinics import request_for
from tests.support.daemons import run_cli
from tests.support.serving import ask, site_for


@pytest.fixture
def log(tmp_path):
    return tmp_path / "audit.jsonl"


def lines(log):
    return [json.loads(line) for line in log.read_text().splitlines()]


def test_a_line_says_who_asked_what_and_how_it_ended(files, log):
    site = site_for(files[0], AuditLog(log))
    reply = ask(site, "Score", request_for("Score"))
    with pytest.raises(RefusedError):
        ask(site, "Score", request_for("Score", coefficient=1e9))
    wrong = request_for("Tally")
    wrong.schema.variables[0].name = "MARKER"
    with pytest.raises(InputError):
        ask(site, "Tally", wrong)

    answered, refused, invalid = lines(log)
    assert datetime.fromisoformat(answered["time"]).tzinfo
    assert (answered["caller"], answered["rpc"]) == ("tester", "Score")
    assert answered["variables"] == ["age", "smoker"]
    assert answered["request_bytes"] == request_for("Score").ByteSize()
    assert answered["reply_bytes"] == reply.ByteSize()
    assert (refused["outcome"], refused["rule"]) == ("refused", "max_coefficient")
    assert (invalid["outcome"], invalid["reply_bytes"]) == ("invalid", 0)
    assert "MARKER" not in log.read_text()
    assert stat.S_IMODE(log.stat().st_mode) == 0o600


def test_an_unforeseen_error_stays_at_the_site(files, log, monkeypatch, caplog):
    def fail(*_):
        raise ValueError("MARKER")

    monkeypatch.setattr(Sums, "answer", fail)
    with pytest.raises(DarlsError, match="failed unexpectedly") as caught:
        ask(site_for(files[0], AuditLog(log)), "Score", request_for("Score"))
    assert "MARKER" in caplog.text
    assert "MARKER" not in str(caught.value) + log.read_text()
    assert lines(log)[0]["outcome"] == "failed"


def test_nothing_leaves_unrecorded(files, log):
    site = site_for(files[0], AuditLog(log))
    log.unlink()
    log.mkdir()
    with pytest.raises(DarlsError, match="cannot write its audit log"):
        ask(site, "Score", request_for("Score"))
    with pytest.raises(InputError, match="Cannot append"):
        AuditLog(log)


def test_the_summary_spans_restarts_and_a_torn_line(files, log):
    ask(site_for(files[0], AuditLog(log)), "Score", request_for("Score"))
    with log.open("a") as file:
        file.write('{"format_version": 1, "ti')
    before = log.read_text()
    site = site_for(files[0], AuditLog(log))
    ask(site, "Score", request_for("Score"))
    with pytest.raises(RefusedError):
        ask(site, "Score", request_for("Score", coefficient=1e9))
    assert log.read_text().startswith(before)

    shown = " ".join(run_cli("darls_local", "audit", log).stdout.split())
    for fact in (
        "Caller tester (no certificate) Requests: 3",
        "Score 2 ",
        "0 masked, 2 not masked",
        "Variables: age, smoker Schemas",
        "refused by `max_coefficient`: 1",
        "Unreadable lines: 1, the first being line 2",
    ):
        assert fact in shown


def test_only_an_audit_log_is_summarised(files, log):
    for path, complaint in ((files[0], "not an audit log"), (log, "Cannot read")):
        with pytest.raises(InputError, match=complaint):
            summarise(path)
    AuditLog(log)
    assert summarise(log) == "No requests yet."


def test_the_summary_is_by_study_and_can_start_at_a_date(files, log, capsys):
    site = site_for(files[0], AuditLog(log))
    for title, method in (("Old", "Score"), ("New", "Sums")):
        request = request_for(method)
        request.study.digest, request.study.title = title.encode(), title
        ask(site, method, request)
    old, new = lines(log)
    log.write_text(f"{json.dumps(old | {'time': '2020-01-01T00:00:00Z'})}\n\n{json.dumps(new)}\n")
    assert re.findall(r"Study \w+: (\w+)", summarise(log)) == ["Old", "New"]
    for since in ("2020-01-02", "2020-01-01T02:00+01:00", "7d"):
        audit(log, since)
        shown = capsys.readouterr().out
        assert re.findall(r"Study \w+: (\w+)", shown) == ["New"]
        assert "Within Sums: Curvature 1" in shown
        assert "Unreadable" not in shown
    with pytest.raises(InputError, match="--since cannot be `last week`"):
        audit(log, "last week")
