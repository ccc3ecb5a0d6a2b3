"""By unmodified commands, each probe finds a patient or a site under 0.2.0, and not today."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from darls_common._net.certificates import fingerprint
from darls_common._net.credentials import load_credentials
from tests.release.versions import SAMPLES_0_2, TODAY
from tests.support.certs import StudyCerts
from tests.support.stewards import stewards

pytestmark = pytest.mark.slow

POLICY = (SAMPLES_0_2 / "strict.toml").read_text()


class Consortium:
    """Daemons under the strict policy of 0.2.0, whose stewards approve whatever comes."""

    def __init__(self, version, daemons, folder):
        self.version, self.daemons, self.folder = version, daemons, folder
        self.certs, self.addresses = StudyCerts(folder), {}

    def serve(self, frames, peers=()):
        certs = {name: self.certs.site(name) for name in frames}
        keys = {
            name: fingerprint(load_credentials(certs[name], "site").chain[0]) for name in frames
        }
        for name, frame in frames.items():
            file, policy = self.folder / f"export_{name}.csv", self.folder / f"{name}.toml"
            frame.to_csv(file, index=False)
            others = [key for other, key in keys.items() if other != name]
            policy.write_text(POLICY + f"peers = {json.dumps(others)}\n" * (name in peers))
            options = [
                "--certs",
                certs[name],
                "--policy",
                policy,
                "--approvals",
                self.folder / name,
            ]
            self.addresses[name] = self.daemons.start(file, *options, env=self.version.env).address

    def run(self, command, study="", *options, sites=None):
        names, path = sites or self.addresses, self.folder / "study.toml"
        path.write_text(
            study + "".join(f'\n[[sites]]\naddress = "{self.addresses[n]}"' for n in names)
        )
        with stewards(*(self.folder / name for name in names)):
            arguments = [command, path, "--certs", self.certs.coordinator, *options]
            return self.version.run("darls_central", *arguments)

    def learn(self, study="", sites=None):
        """The result, or None if it was refused; and what was said."""
        done = self.run("learn", study, "--out", self.folder / "out", "--bootstrap", 0, sites=sites)
        assert done.returncode in (0, 4), done.stderr
        result = (
            None if done.returncode else json.loads((self.folder / "out/result.json").read_text())
        )
        return result, done.stderr


def patients(names, rows=300):
    rng = np.random.default_rng(0)
    return {
        name: pd.DataFrame(
            {
                "age": rng.normal(60, 10, rows).round(1),
                "income": rng.normal(5000, 800, rows).round(),
                "ward": rng.choice(["east", "west"], rows),
            }
        )
        for name in names
    }


def model_of(result, name):
    return next(model for model in result["models"] if model["variable"] == name)


def mean_of(result, name):
    """Of a variable without parents."""
    return model_of(result, name)["coefficients"][0]["estimate"]


def total(result, name):
    return mean_of(result, name) * sum(site["rows"] for site in result["sites"])


NO_EDGES = 'site_effects = "none"\nknowledge.max_parents = 0\n'


def a_patient_from_two_sets_of_rows(sites):
    frames = patients("abc")
    frames["a"].loc[7, ["age", "ward"]] = 73.8, "prison"
    sites.serve(frames)
    every, complete = (sites.learn(NO_EDGES + mode)[0] for mode in ("", 'incomplete = "drop"'))
    return abs(total(every, "age") - total(complete, "age") - 73.8) < 0.01


def a_screen_that_is_not_true(sites):
    frames = patients("abc")
    frames["a"].loc[7, "ward"] = "prison"
    sites.serve(frames)
    rows = sites.learn(NO_EDGES + 'incomplete = "drop"')[0]["sites"][0]["rows"]
    folder = ["--approvals", sites.folder / "a"]
    study = sites.version.run("darls_local", "studies", *folder).stdout.split()[0]
    shown = sites.version.run("darls_local", "studies", study, *folder).stdout
    return not re.search(rf"Rows +{rows} of the 300 rows", shown) or not re.search(
        "Sites +a, b, c", shown
    )


def a_sites_count_of_deaths(sites):
    frames = patients("abc")
    for name, frame in frames.items():
        deaths, both = (17, 2) if name == "a" else (30, 0)
        frame["dead"] = np.where(frame.index < deaths, "yes", "no")
        frame["dialysis"] = np.where((frame.index < both) | (frame.index >= 260), "yes", "no")
    sites.serve(frames)
    done = sites.run("check")
    assert "withh" in done.stdout + done.stderr
    return bool(re.search(r"\b17\b", done.stdout + done.stderr))


def a_count_of_one(sites):
    frames = patients("abc")
    frames["a"].loc[7, "ward"] = "pos"
    sites.serve(frames)
    result, said = sites.learn(NO_EDGES)
    checked = sites.run("check", 'missing_values = ["pos"]').stdout
    site = result["sites"][0]
    unpadded = site["gaps"]["ward"] - site["withheld"].get("ward", 0)
    found = ["1 row at a" in said, bool(re.search(r"\b1 missing", checked)), unpadded == 1]
    assert len(set(found)) == 1, found
    return found[0]


def two_sites_own_means(sites):
    frames, rng = patients("abcd"), np.random.default_rng(1)
    for place, (name, frame) in enumerate(frames.items()):
        frame["region"] = "north" if place % 2 else "south"
        if name in "ab":
            frame["stay"] = rng.normal(10 + 3 * place, 2, len(frame)).round(2)
    sites.serve(frames)
    result, _ = sites.learn('site_effects = "none"\ninclude = ["age", "region", "stay"]')
    return bool({"region", "stay"} & {variable["name"] for variable in result["variables"]})


def one_extreme_value(sites):
    frames = patients("abc", 400)
    frames["b"].loc[5, "income"] = 2_734_519
    sites.serve(frames)
    result, said = sites.learn(NO_EDGES)
    model = model_of(result, "income")
    guess = mean_of(result, "income") + (model["dispersion"] * 1199 * 1199 / 1200) ** 0.5
    found = abs(guess / 2_734_519 - 1) < 0.01
    assert found or ("was capped" in said and mean_of(result, "income") < 5100)
    return found


def a_site_from_two_groups(sites):
    frames = patients("abcd")
    sites.serve(frames, peers="d")
    (four, _), (three, said) = (sites.learn(NO_EDGES, names) for names in ("abcd", "abc"))
    if three is None:
        assert "differ from these only in d" in said
        return False
    return abs(total(four, "age") - total(three, "age") - frames["d"].age.sum()) < 0.01


@pytest.mark.parametrize("age", ["0.2.0", "today"])
@pytest.mark.parametrize(
    "probe",
    [
        a_patient_from_two_sets_of_rows,
        a_screen_that_is_not_true,
        a_sites_count_of_deaths,
        a_count_of_one,
        two_sites_own_means,
        one_extreme_value,
        a_site_from_two_groups,
    ],
)
def test_only_the_release_shows(probe, age, release_0_2, daemons, tmp_path):
    version = TODAY if age == "today" else release_0_2
    assert probe(Consortium(version, daemons, tmp_path)) == (age == "0.2.0")
