"""Every command and function that reaches sites takes those that dial in."""

import json

import pytest

from darls_central import effect, learn
from tests.support.certs import StudyCerts
from tests.support.daemons import run_cli
from tests.support.dialling import free_address

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def test_check_learn_and_effect_give_what_they_give_for_sites_that_are_dialled(
    files, daemons, tmp_path
):
    certs, listener = StudyCerts(tmp_path), free_address()
    ways = ["--connect", listener, "--listen", "127.0.0.1:0"]
    north, south = daemons.start_all(
        [[file, "--certs", certs.site(file.stem)] for file in files[:2]], *ways
    )
    dialled, mixed = tmp_path / "dialled.toml", tmp_path / "mixed.toml"
    for study, way in ((dialled, f'address = "{south.address}"'), (mixed, "dials_in = true")):
        study.write_text(
            f'sites = [{{name = "north", address = "{north.address}"}}, {{name = "south", {way}}}]'
        )

    def run(verb, *options):
        reach = ["--certs", certs.coordinator, "--listen", listener]
        done = run_cli("darls_central", verb, mixed, *reach, *options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    expected = learn(dialled, certs=certs.coordinator, bootstrap=2)
    assert "Ready to run." in run("check")
    run("learn", "--out", tmp_path / "out", "--bootstrap", 2)
    written = json.loads((tmp_path / "out/result.json").read_text())
    assert written == json.loads(expected.model_dump_json())
    assert (
        learn(mixed, certs=certs.coordinator, listen=listener, bootstrap=2).edges == expected.edges
    )

    pair = {"of": "age", "on": "cost", "certs": certs.coordinator}
    estimates = effect(dialled, expected, **pair).estimates
    assert effect(mixed, expected, listen=listener, **pair).estimates == estimates
    printed = run("effect", "--result", tmp_path / "out", "--of", "age", "--on", "cost", "--json")
    assert json.loads(printed)["estimates"][0]["estimate"] == estimates[0].estimate
