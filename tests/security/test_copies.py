"""The same table at two sites is noticed, and only by comparing them."""

import pandas as pd
import pytest

from darls_central import learn
from darls_common._errors import InputError
from darls_common._net.credentials import load_credentials
from darls_common._v1 import site_pb2
from darls_local._guard.contents import hash_contents
from darls_local._guard.gate import Site
from darls_local._guard.masking.masker import Masker
from darls_local._guard.policy import Policy
from darls_local._tables import open_table
from tests.support.clinics import request_for
from tests.support.serving import ask, serving


@pytest.fixture(scope="module")
def copy(files, tmp_path_factory):
    frame = pd.read_csv(files[0]).sample(frac=1, random_state=0).iloc[:, ::-1]
    frame["smoker"], frame["patient_id"] = frame.smoker.str.upper(), range(1000, 1200)
    path = tmp_path_factory.mktemp("copy") / "east.csv"
    frame.rename(columns={"age": "AGE"}).to_csv(path, index=False, sep=";")
    return path


def test_embedded_and_plain_sites(files, copy):
    with pytest.raises(InputError, match=r"north .* and east .* the same table"):
        learn([files[0], files[1], copy])
    with serving(copy) as east, pytest.raises(InputError, match="the same table"):
        learn([pd.read_csv(files[0]), east])


@pytest.mark.parametrize("masking", ["on", "off"])
def test_sites_with_keys_of_their_own(files, copy, certs, masking):
    with (
        serving(files[0], certs.site("north")) as north,
        serving(files[1], certs.site("south")) as south,
        serving(copy, certs.site("east")) as east,
        pytest.raises(InputError, match=r"north .* and east .* the same table"),
    ):
        learn([north, south, east], certs=certs.coordinator, masking=masking)


def test_other_rows_of_the_same_values_are_another_table(files):
    frame = pd.read_csv(files[0])
    swapped = frame.assign(age=frame.age.to_numpy()[[1, 0, *range(2, 200)]])
    crossed = frame.rename(columns={"age": "cost", "cost": "age"})
    single = frame.astype({"age": "float32"})
    hashes = [hash_contents(open_table(f)) for f in (frame, single, swapped, crossed, frame[1:])]
    assert hashes[0] == hashes[1]
    assert len(set(hashes)) == 4


def test_a_certified_site_tells_the_coordinator_nothing_that_a_guess_could_match(files, certs):
    north, south = (load_credentials(certs.site(name), "site") for name in ("north", "south"))
    table, other = open_table(files[0]), Masker(south, Policy())
    site = Site(table, "north", Policy(), None, Masker(north, Policy()), north.key_pem)
    greeting = ask(site, "Greet", request_for("Greet")).greeting
    assert not greeting.contents
    told = []
    for nonce in (b"one", b"two"):
        join = request_for("Join")
        join.roster.CopyFrom(site_pb2.Roster(nonce=nonce, keys=[greeting.masking_key]))
        join.roster.keys.append(other.signed_key)
        told.append(ask(site, "Join", join).likeness[1])
        assert told[-1] == other.join(join.roster, None, hash_contents(table))[0]
    assert told[0] != told[1]
