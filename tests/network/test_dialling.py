"""Sites that dial out: the same sums behind the same gate, and refusals by name."""

import base64
import json
import logging
import time
from contextlib import ExitStack

import pytest

from darls_central._federation import Connection, diagnose, open_federation
from darls_central._federation.certificates.authority import AUTHORITY_KEY
from darls_central._federation.transports.dial_in import admission
from darls_common._errors import InputError, RefusedError, UnreachableError
from darls_common._net import certificates
from darls_common._net.credentials import read_certificates
from darls_common._net.key_lists import WITHDRAWN
from darls_local._guard.audit.log import AuditLog
from darls_local._guard.identity.enrolment import make_request
from darls_local._serving import dialler
from tests.release.versions import copy_samples
from tests.support.certs import StudyCerts
from tests.support.clinics import entries, request_for
from tests.support.daemons import run_cli
from tests.support.dialling import LoopbackProxy, dialling, dialling_in, free_address
from tests.support.serving import Notes, serving


@pytest.fixture(autouse=True)
def brisk(monkeypatch, caplog):
    monkeypatch.setattr(dialler, "_IDLE_PAUSE", 0.05)
    caplog.set_level(logging.INFO)


@pytest.fixture
def certs(tmp_path):
    return StudyCerts(tmp_path)


@pytest.fixture
def listener():
    return free_address()


def opened(sites, listener, certs=None, progress=None, wait=20):
    return open_federation(
        sites, Connection(certs, wait=wait, listen=listener), progress or Notes()
    )


def score(federation):
    return federation.sum("Score", request_for("Score")).tolist()


def eventually(condition):
    end = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.02)


def test_a_mixed_study_gets_the_same_masked_sums_and_the_same_audit(
    files, certs, listener, tmp_path
):
    north, south = certs.site("north"), certs.site("south")
    log = tmp_path / "audit.jsonl"
    with serving(files[0], north) as first, serving(files[1], south) as second:
        with opened(entries(first, second), None, certs.coordinator) as federation:
            dialled = score(federation), federation.communication
        with (
            dialling(files[1], listener, south, audit=AuditLog(log)),
            opened(
                [*entries(first), *dialling_in("South")], listener, certs.coordinator
            ) as federation,
        ):
            assert federation.masked
            assert (score(federation), federation.communication) == dialled
    last = json.loads(log.read_text().splitlines()[-1])
    key = certificates.fingerprint(certs.authority.coordinator)
    assert (last["rpc"], last["masked"], last["caller_key"]) == ("Score", True, key)


def test_a_site_waits_quietly_and_serves_one_run_after_another(files, listener, caplog):
    with dialling(files[0], listener):
        eventually(lambda: caplog.messages)
        time.sleep(0.4)
        assert len(caplog.messages) == 1
        for _ in range(2):
            with opened(dialling_in("north"), listener) as federation:
                assert score(federation)


def test_the_policy_and_the_list_of_coordinators_apply(files, certs, listener):
    north = certs.site("north")
    with (
        dialling(files[0], listener, north, min_rows=500),
        opened(dialling_in("north"), listener, certs.coordinator) as federation,
    ):
        with pytest.raises(RefusedError, match=r"Site north \(dials in\).*`min_rows`"):
            score(federation)
        (north / "coordinators.txt").write_text("somebody else\n")
        with pytest.raises(RefusedError, match="whom this site admits"):
            score(federation)


def test_an_unknown_and_a_duplicate_site_are_refused_by_name(files, certs, listener, caplog):
    north, said = certs.site("north"), Notes()
    with ExitStack() as stack:
        stack.enter_context(dialling(files[0], listener, north))
        sites = dialling_in("north")
        federation = stack.enter_context(opened(sites, listener, certs.coordinator, said))
        alone = score(federation)
        # Each calls itself south, which counts for nothing against a certificate.
        stack.enter_context(dialling(files[1], listener, north))
        stack.enter_context(dialling(files[1], listener, certs.site("nort")))
        eventually(lambda: caplog.text.count("it refuses site `nort") == 2)
        assert score(federation) == alone
    unknown, duplicate = sorted(note for note in said.notes if note.startswith("Refused"))
    assert "`nort`" in unknown
    assert "Did you mean `north`?" in unknown
    assert "`north`, dialling from 127.0.0.1: it is a duplicate" in duplicate


def test_a_withdrawn_site_is_refused_by_name(files, certs, listener, caplog):
    north = certs.site("north")
    key = certificates.fingerprint(read_certificates(north / "certificate.pem")[0])
    (certs.coordinator / WITHDRAWN).write_text(f"{key}\n")
    with dialling(files[0], listener, north):
        connection = Connection(certs.coordinator, wait=1.5, listen=listener)
        [problem] = diagnose(dialling_in("north"), connection)
    assert problem.exit_code == 4
    assert "Site north (dials in): its key is withdrawn" in str(problem)
    assert "it refuses site `north`: its key is withdrawn" in caplog.text


def test_an_expired_and_an_absent_site_are_named(certs, listener, tmp_path):
    certs.authority.certify_site(make_request(tmp_path / "old", "old", ()), days=-0.5)
    connection = Connection(certs.coordinator, wait=0, listen=listener)
    expired, absent = diagnose(dialling_in("old", "away"), connection)
    assert isinstance(expired, RefusedError)
    assert "Site old (dials in): its TLS certificate expired on" in str(expired)
    assert isinstance(absent, UnreachableError)
    assert "Site away (dials in): it has not dialled in" in str(absent)


@pytest.mark.parametrize("fault", ["authority", "plain text", "proof"])
def test_a_site_says_why_it_will_not_join(
    fault, files, certs, listener, tmp_path, caplog, monkeypatch
):
    coordinator, words = {
        "authority": (StudyCerts(tmp_path / "other").coordinator, "certificate is not accepted"),
        "plain text": (None, "it does not use TLS"),
        "proof": (certs.coordinator, "it did not prove"),
    }[fault]
    # What a relay could pass on: the coordinator's welcome to the holder of another key.
    signed = admission.welcome_text
    monkeypatch.setattr(admission, "welcome_text", lambda challenge, _: signed(challenge, "other"))
    with dialling(files[0], listener, certs.site("north")):
        [problem] = diagnose(dialling_in("north"), Connection(coordinator, wait=1, listen=listener))
        eventually(lambda: words in caplog.text)
    assert problem.exit_code == 3


def test_the_releases_certificates_serve_for_dialling(files, listener, tmp_path):
    folder = copy_samples(tmp_path) / "certs"
    with (
        dialling(files[0], listener, folder / "north"),
        opened(dialling_in("north"), listener, folder / "coordinator") as federation,
    ):
        assert score(federation)
    (folder / "coordinator" / AUTHORITY_KEY).unlink()
    with pytest.raises(InputError, match="certs renew"):
        diagnose(dialling_in("north"), Connection(folder / "coordinator", listen=listener))


def test_through_a_proxy_that_wants_a_login_and_is_cut(files, certs, listener, monkeypatch):
    monkeypatch.setenv("no_proxy", "localhost,127.0.0.1")
    with (
        LoopbackProxy(listener, base64.b64encode(b"ward:pass word").decode()) as proxy,
        dialling(
            files[0], listener, certs.site("north"), f"http://ward:pass%20word@{proxy.address}"
        ),
        opened(dialling_in("north"), listener, certs.coordinator, said := Notes()) as federation,
    ):
        before = score(federation)
        proxy.cut()
        assert score(federation) == before
    assert "Site north (dials in) is answering." in said.notes
    assert all(head.startswith(f"CONNECT {listener} ") for head in proxy.asked)


def test_a_site_that_dials_again_takes_the_place_of_its_silent_stream(files, listener):
    with (
        LoopbackProxy(listener) as proxy,
        dialling(files[0], listener, proxy=proxy.address),
        opened(dialling_in("north"), listener, progress=(said := Notes()), wait=300) as federation,
    ):
        before = score(federation)
        proxy.stall()
        proxy.cut()  # Only the site learns of it.
        assert score(federation) == before
    assert not any("Refused" in note for note in said.notes)


def test_a_proxys_refusal_is_logged_without_the_password(files, listener, caplog):
    with (
        LoopbackProxy(listener, "other") as proxy,
        dialling(files[0], listener, proxy=f"http://ward:secret@{proxy.address}"),
    ):
        eventually(lambda: "answers 407" in caplog.text)
    assert "secret" not in caplog.text


def test_a_study_that_dials_in_needs_a_port():
    with pytest.raises(InputError, match=r"Site north dials in.*--listen"):
        diagnose(dialling_in("north"), Connection())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--proxy http://127.0.0.1:1", "Give --connect"),
        ("--connect 127.0.0.1:1 --proxy socks5://me:secret@127.0.0.1:1", "Write --proxy as"),
    ],
)
def test_a_wrong_option_ends_the_daemon_at_once(options, words, files):
    done = run_cli("darls_local", "serve", files[0], *options.split(), timeout=60)
    assert (done.returncode, words in done.stderr, "secret" in done.stderr) == (2, True, False)
