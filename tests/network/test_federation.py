"""Finding the sites, telling them apart, and waiting for them."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest

from darls_central._federation import Connection, diagnose, open_federation
from darls_central._federation.rounds import Patience
from darls_central._federation.transports.embedded import EmbeddedLink
from darls_central._federation.transports.link import LinkDownError
from darls_central._federation.transports.remote import RemoteLink
from darls_central._study.file import SiteEntry
from darls_common._errors import InputError, MismatchError, RefusedError, UnreachableError
from darls_common._net.protocol import SUMS
from darls_common._progress import Progress
from darls_local._guard import parsing
from tests.support.clinics import entries, request_for, write_clinic
from tests.support.serving import Notes, behind_server, serving, site_for


def opened(sites, progress=None, **connection):
    return open_federation(sites, Connection(**connection), progress or Progress())


def embedded(files):
    return [SiteEntry(data=file) for file in files]


@pytest.fixture(scope="module")
def addresses(files):
    with ExitStack() as stack:
        yield [stack.enter_context(serving(file)) for file in files]


def test_embedded_and_remote_sites_give_the_same_sums_and_counts(files, addresses):
    runs = []
    for sites in (
        embedded(files),
        entries(*addresses),
        embedded(files[:1]) + entries(*addresses[1:]),
    ):
        with opened(sites) as federation:
            sums = [federation.sum(method, request_for(method)).tolist() for method in SUMS]
            runs.append((federation.names, sums, federation.communication))
    assert runs[0] == runs[1] == runs[2]
    assert runs[0][2].rounds == 1 + len(SUMS)


def test_two_coordinators_use_one_site_at_once(addresses):
    def study(number):
        request = request_for("Curvature")
        request.schema.variables[3].missing_values.append(str(number))
        with opened(entries(*addresses)) as federation:
            return np.array([federation.sum("Curvature", request) for _ in range(20)])

    alone = [study(number) for number in (1, 2)]
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(list(pool.map(study, (1, 2))), alone)
    assert (alone[0] != alone[1]).any()


def test_the_same_site_twice_is_an_error(files, addresses):
    north = addresses[0]
    for sites in (entries(north, north), embedded(files[:1] * 2), embedded(files) + entries(north)):
        with pytest.raises(InputError, match="listed twice"), opened(sites):
            pass


def test_sites_whose_files_share_a_stem_are_told_apart(tmp_path):
    files = [write_clinic(tmp_path / place / "data.csv", seed) for seed, place in enumerate("ab")]
    with opened(embedded(files)) as federation:
        assert federation.names == ("a/data", "b/data")
    with serving(files[0]) as a, serving(files[1]) as b, opened(entries(a, b)) as federation:
        assert len(set(federation.names)) == 2
        request = request_for("Inspect")
        request.schema.interventions.add(site_name=federation.own_names[1], variables=["age"])
        replies = federation.ask_each("Inspect", request)
    assert [any(f.intervened for f in r.inspection.findings) for r in replies] == [False, True]


def test_swapped_addresses_are_noticed(addresses):
    progress = Progress()
    with opened(entries(south=addresses[0], north=addresses[1]), progress):
        assert "swapped" in progress.warnings[0]


def test_each_obstacle_has_its_own_diagnosis(files, addresses, closed_address, monkeypatch):
    look_up = socket.getaddrinfo

    def without_dns(host, *arguments, **options):
        if host != "127.0.0.1":
            raise socket.gaierror
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", without_dns)
    with serving(files[1], require_masking=True) as strict:
        sites = entries(addresses[0], typo="typo.invalid:1", down=closed_address, strict=strict)
        fine, typo, down, refusing = (each and str(each) for each in diagnose(sites, Connection()))
    assert fine is None
    assert typo.startswith("Site typo (typo.invalid:1): the name lookup")
    assert down.startswith(f"Site down ({closed_address}): the connection was refused")
    assert "`require_masking`" in refusing
    assert "--certs" in refusing


def test_a_refusal_names_the_site_the_rule_and_the_remedy(files):
    with (
        serving(files[0], max_coefficient=0.01) as address,
        opened(entries(address)) as federation,
        pytest.raises(RefusedError, match=r"Site north .*`max_coefficient`.* steward"),
    ):
        federation.sum("Score", request_for("Score"))


def test_mismatched_protocol_versions(addresses, monkeypatch):
    monkeypatch.setattr(parsing, "PROTOCOL_VERSION", 2)
    with (
        pytest.raises(MismatchError, match="version 2 and the coordinator version 1"),
        opened(entries(addresses[0])),
    ):
        pass


def test_patience_names_a_site_once_and_runs_out():
    now, notes, link = [0], Notes(), EmbeddedLink(SiteEntry(data="a.csv"), "north")
    patience, problem = Patience(60, notes, lambda: now[0]), LinkDownError("it broke. Mend it.")
    for now[0] in (0, 59):
        patience.bear(link, problem)
    patience.relieve(link)
    for now[0] in (100, 159):
        patience.bear(link, problem)
    waiting = "Waiting up to 60 s for site north (a.csv): it broke."
    assert notes.notes == [waiting, "Site north (a.csv) is answering.", waiting]
    now[0] = 160
    with pytest.raises(UnreachableError, match=r"north.*Mend it.*--wait"):
        patience.bear(link, problem)


def test_a_late_site_is_waited_for(files):
    with serving(files[0]) as address:
        pass
    with ExitStack() as stack:

        class StartsTheSite(Notes):
            def note(self, text):
                if not self.notes:
                    stack.enter_context(serving(files[0], address=address))
                super().note(text)

        notes = StartsTheSite()
        with opened(entries(late=address), notes) as federation:
            assert federation.sum("Tally", request_for("Tally"))[0] == 200
    assert "for site late" in notes.notes[0]


def test_a_run_never_goes_on_without_a_site(files, addresses):
    with ExitStack() as site:
        sites = entries(addresses[0], site.enter_context(serving(files[1])))
        with opened(sites, wait=0.5) as federation:
            site.close()
            with pytest.raises(UnreachableError, match="Site south"):
                federation.sum("Tally", request_for("Tally"))


@pytest.mark.parametrize("edit", [("yes", "no"), ("age", "years")])
def test_a_site_that_returns_with_other_data_stops_the_run(files, tmp_path, edit):
    changed = tmp_path / "north.csv"
    changed.write_text(files[0].read_text().replace(*edit, 1))
    with ExitStack() as site:
        address = site.enter_context(serving(files[0]))
        with opened(entries(address)) as federation:
            site.close()
            site.enter_context(serving(changed, address=address))
            with pytest.raises(MismatchError, match=r"north .* different data"):
                federation.sum("Tally", request_for("Tally"))


def test_deadlines_grow_with_the_work_and_after_a_time_out(files, monkeypatch):
    deadlines, send, site, unstuck = [], RemoteLink.send, site_for(files[0]), threading.Event()

    class StuckOnce:
        def handle(self, method, *request):
            if method == "Tally" and len(deadlines) == 2:
                unstuck.wait(60)
            return site.handle(method, *request)

    def recording(link, method, payload, deadline):
        deadlines.append(deadline)
        return send(link, method, payload, 0.2 if len(deadlines) == 2 else deadline)

    monkeypatch.setattr(RemoteLink, "send", recording)
    notes = Notes()
    with behind_server(StuckOnce()) as address, opened(entries(address), notes) as federation:
        for work in (0, 1e10):
            assert federation.sum("Tally", request_for("Tally"), work=work)[0] == 200
        unstuck.set()
    small, large, retried = deadlines
    assert small < large < retried
    assert "did not answer in time" in "".join(notes.notes)
