"""Private studies from end to end: what they find, what they cost, and what they refuse."""

import json
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest

import darls_central
from benchmarks.privacy import effect_study
from darls_central._privacy.declarations import private_reading
from darls_central._privacy.forecast import forecast
from darls_central._study.file import gather_study
from darls_common._errors import InputError, RefusedError
from darls_common._net import certificates
from darls_common._net.credentials import load_credentials
from darls_local._guard.approval.desk import Approvals, open_folder
from darls_local._guard.gate import Site
from darls_local._guard.identity.access import Gate
from darls_local._guard.masking.masker import Masker
from darls_local._guard.policy import Policy
from darls_local._guard.privacy.ledger import Ledger
from darls_local._guard.state import State
from darls_local._tables import open_table
from darls_local._tables.literal.table import open_literal_table
from tests.privacy.support import noisy_request, outcome, schema_of
from tests.support.certs import StudyCerts
from tests.support.daemons import Daemons, run_cli
from tests.support.serving import behind_server
from tests.support.stewards import stewards

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

VARIABLES = """
[variables]
age = { bounds = [0, 1000] }
marker = { bounds = [0, 1e6] }
outcome = { bounds = [0, 1000] }
sex = { levels = [0, 1] }
treatment = { levels = [0, 1] }
"""
BUDGET = {"epsilon": 3.0, "delta": 1e-5}
QUESTION = {"of": "treatment", "on": "outcome", "adjust": ["age", "sex", "marker"]}


@pytest.fixture(scope="module")
def frames():
    return effect_study("mean", np.random.default_rng(0))[0]


@pytest.fixture(scope="module")
def files(frames, tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    paths = [folder / f"{name}.csv" for name in ("north", "south", "west")]
    for frame, path in zip(frames, paths, strict=False):
        frame[:4000].round(3).to_csv(path, index=False)
    return paths


@pytest.fixture
def study(tmp_path):
    def write(top="", tables="", variables=VARIABLES, epsilon=1):
        path = tmp_path / "study.toml"
        path.write_text(f"{top}\n{variables}\n[privacy]\nepsilon = {epsilon}\n{tables}")
        return path

    return write


@pytest.fixture
def serve(tmp_path):
    """Serves a file under a policy, with its state in a folder of its name."""
    with ExitStack() as stack:

        def start(file, certs=None, approvals=None, **rules):
            policy, gate = Policy(**rules), Gate(certs) if certs else None
            table = (open_literal_table if policy.privacy else open_table)(file)
            masker = gate and Masker(gate.credentials, policy)
            desk = approvals and Approvals(open_folder(approvals), table, policy, None)
            state = State(tmp_path / file.stem)
            site = Site(table, file.stem, policy, None, masker, b"", desk, state=state)
            start.sites.append(site)
            return stack.enter_context(behind_server(site, gate))

        start.sites = []
        yield start


def charges(tmp_path, name="north"):
    return len(Ledger(tmp_path / name).account().charges)


def pairs(result):
    return {frozenset((edge.source, edge.target)) for edge in result.edges}


def test_a_run_gives_the_graph_its_claims_an_effect_and_the_guarantee(frames, study, tmp_path):
    tables = """
    [knowledge]
    tiers = [["age", "sex"], ["marker"], ["treatment"], ["outcome"]]
    [[effects]]
    of = "treatment"
    on = "outcome"
    """
    result = darls_central.learn(frames, study=study(tables=tables), out=tmp_path / "out")
    strong = [("age", "marker"), ("age", "treatment"), ("age", "outcome"), ("marker", "outcome")]
    assert pairs(result) >= set(map(frozenset, strong))
    assert not pairs(result) & {frozenset(("sex", other)) for other in ("age", "marker")}
    assert all(e.confidence > 0.9 for e in result.edges if (e.source, e.target) in strong)
    assert result.pag
    (estimate,) = result.effects[0].estimates
    assert abs(estimate.estimate - 4) < 5 * estimate.standard_error < 2.5
    assert [site.rows for site in result.sites] == pytest.approx([10_000] * 4, abs=300)
    saved = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (saved["privacy"]["epsilon"], saved["privacy"]["delta"]) == (1, 1e-6)
    assert saved["communication"]["rounds"] == 6
    assert "ε = 1 and δ = 1e-06" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    expected = forecast(private_reading(gather_study(study(), frames)), 40_000, 4).noise
    assert expected / 2 < result.privacy.noise < expected * 2


def test_with_little_noise_the_figures_are_those_of_least_squares(frames, study):
    import statsmodels.formula.api as smf

    pooled, path = pd.concat(frames), study(top='site_effects = "none"', epsilon=1000)
    fit = smf.ols("outcome ~ treatment + age + sex + marker", pooled).fit()
    (estimate,) = darls_central.effect(frames, study=path, **QUESTION).estimates
    assert estimate.estimate == pytest.approx(
        fit.params["treatment"], abs=0.3 * fit.bse["treatment"]
    )
    assert estimate.standard_error == pytest.approx(fit.bse["treatment"], rel=0.05)
    table, groups = (
        darls_central.describe(frames, study=path, by="treatment"),
        pooled.groupby("treatment"),
    )
    assert [group.rows for group in table.groups] == pytest.approx(
        groups.size().tolist(), rel=0.005
    )
    rows = {(each.name, each.level): each for each in table.variables}
    assert rows["age", None].means == pytest.approx(groups.age.mean().tolist(), abs=0.05)
    assert rows["sex", "1"].means == pytest.approx(groups.sex.mean().tolist(), abs=0.003)


def test_site_effects_and_gaps_leave_no_false_edge(study):
    rng, frames = np.random.default_rng(1), []
    for shift in (-1, 0, 1):
        a, b = rng.normal(shift, 1, (2, 20_000))
        frame = pd.DataFrame({"a": a, "b": b, "c": a - shift + rng.normal(size=len(a))})
        frames.append(frame.mask(rng.random(frame.shape) < 0.2))
    bounds = "[variables]\n" + "".join(f"{x} = {{ bounds = [-10, 10] }}\n" for x in "abc")
    result = darls_central.learn(frames, study=study(variables=bounds), bootstrap=0)
    assert pairs(result) == {frozenset("ac")}
    assert all(abs(each.gaps - 12_000) < 1000 for each in result.variables)
    blind = study('site_effects = "none"', variables=bounds)
    assert frozenset("ab") in pairs(darls_central.learn(frames, study=blind, bootstrap=0))


def test_a_cohort_counts_people_and_finds_values_within_very_loose_bounds(study):
    rng, people = np.random.default_rng(2), 20_000
    born = rng.normal(1960, 3, people)
    visits = [
        pd.DataFrame({"patient_id": range(people), "born": born, "seen": f"202{n}-06-01"}).assign(
            weight=70 + 10 * n + 2 * (born - 1960) + rng.normal(0, 5, people),
            ward=np.where(np.arange(people) % 4, "Adult", "child"),
        )
        for n in (1, 0, 2)
    ]
    variables = """
    [derived]
    grams = "1000 * weight"
    [cohort]
    where = ["ward = 'adult'", "seen >= date '2021-01-01'"]
    order_by = "seen"
    keep = "first"
    [variables]
    born = { bounds = [0, 10000] }
    grams = { bounds = [0, 1e9] }
    """
    path = study('exclude = ["ward", "weight"]', variables=variables)
    result = darls_central.learn([pd.concat(visits)], study=path, bootstrap=0)
    assert [step.rows for step in result.cohort] == pytest.approx([20e3, 15e3, 15e3, 15e3], abs=450)
    assert pairs(result) == {frozenset(("born", "grams"))}
    born, grams = darls_central.describe([pd.concat(visits)], study=path).variables
    assert (born.means[0], grams.means[0]) == pytest.approx((1960, 80_000), rel=0.005)


def test_reruns_are_free_even_beside_a_site_that_forgets(files, serve, study, tmp_path):
    sites = [serve(files[0], privacy=BUDGET), serve(files[1]), files[2]]
    result = darls_central.learn(sites, study=study(), bootstrap=0)
    assert [site.has_budget for site in result.privacy.sites] == [True, False, False]
    tiers = '[knowledge]\ntiers = [["age"], ["outcome"]]'
    again = darls_central.learn(sites, study=study('title = "Again"', tiers), bootstrap=0, seed=5)
    assert again.sites[:2] == result.sites[:2]
    darls_central.effect(sites, result, study=study(), of="treatment", on="outcome")
    darls_central.describe(sites, study=study(), by="sex")
    assert charges(tmp_path) == 1
    darls_central.describe(sites, study=study(tables='edition = "2"'))
    assert charges(tmp_path) == 2


EFFECT = '[[effects]]\nof = "treatment"\non = "outcome"\n'
REFUSED = {
    "`marker`, `outcome`": {"variables": VARIABLES.replace("marker", "#").replace("outcome", "#")},
    "sampling `weights`": {"top": 'weights = "marker"'},
    "censored": {
        "variables": VARIABLES + 'death = { family = "survival", time = "age", event = "sex" }'
    },
    "`folds`": {"tables": "[search]\nfolds = 3"},
    "`preset`": {"tables": '[search]\npreset = "paper"'},
    "`by`": {"tables": EFFECT + 'by = "sex"'},
    "doubly_robust": {"tables": EFFECT + 'estimator = "doubly_robust"'},
    "`heigth`": {"tables": EFFECT + 'adjust = ["heigth"]'},
    "`agee`": {"tables": '[knowledge]\ntiers = [["agee"], ["sex"]]'},
    "No site offers": {"variables": VARIABLES + "bmi = { bounds = [0, 99] }"},
    "allow_cohorts": {"tables": '[cohort]\nwhere = ["age > 50"]'},
    "too little left": {"epsilon": 2},
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_comes_before_any_site_has_paid(cause, files, serve, study, tmp_path):
    sites = [
        serve(files[0], privacy=BUDGET, allow_cohorts=True),
        serve(files[1], privacy={"epsilon": 1.5}),
    ]
    with pytest.raises((InputError, RefusedError), match=cause):
        darls_central.learn(sites, study=study(**REFUSED[cause]))
    assert charges(tmp_path) == charges(tmp_path, "south") == 0


def test_a_site_with_a_budget_refuses_an_ordinary_study_and_says_why(files, serve):
    with pytest.raises(RefusedError, match=r"gives nothing exact.*Add \[privacy\]"):
        darls_central.learn([serve(files[0], privacy=BUDGET), files[1]])


def test_noisy_sums_are_no_way_round_the_rules_of_a_site_without_a_budget(files, serve, study):
    with pytest.raises(RefusedError, match="`min_cell`"):
        darls_central.learn([serve(files[0], min_cell=3)], study=study(epsilon=1e6))
    with pytest.raises(InputError, match=r"cannot add\. Upgrade"):
        darls_central.learn([serve(files[2], pinned_schema="none yet")], study=study())
    narrow = study(tables='[cohort]\nwhere = ["age > 80.39"]', epsilon=1e6)
    with pytest.raises(RefusedError, match="`min_rows`"):
        darls_central.learn([serve(files[1], allow_cohorts=True)], study=narrow)


def test_masked_peers_share_the_noise_in_eight_rounds(files, serve, study, tmp_path):
    authority = StudyCerts(tmp_path / "certs")
    folders = [authority.site(file.stem) for file in files]
    keys = [certificates.fingerprint(load_credentials(each, "site").key) for each in folders]
    rules = {"privacy": BUDGET | {"share_noise": True}, "require_masking": True, "min_cell": 3}
    desks = [tmp_path / f"approvals{n}" for n in range(3)]
    sites = [
        serve(file, folder, desk, peers=[other for other in keys if other != key], **rules)
        for file, folder, desk, key in zip(files, folders, desks, keys, strict=True)
    ]
    options = {"certs": authority.coordinator, "bootstrap": 0}
    with stewards(*desks):
        shared = darls_central.learn(sites, study=study(), **options)
        whole = darls_central.learn(sites, study=study('site_effects = "all"'), **options)
    assert (shared.secure_aggregation, shared.communication.rounds) == (True, 8)
    assert [site.noise_share for site in shared.privacy.sites] == [1 / 3] * 3
    assert shared.privacy.noise < 0.8 * whole.privacy.noise
    assert shared.settings["site_effects"] == "none"
    folder = open_folder(desks[0])
    screens = " ".join(text for each in folder.ids() for _, text in folder.find(each).explanation)
    for words in ("submitted: epsilon 0.00 of 3", "With this study: epsilon 0.88", "adds 1/3"):
        assert words in screens
    assert "age: numbers, held to 0 to 1000" in screens

    # A member that would add the whole noise must not answer alone either.
    serve(files[0], folders[0], privacy=BUDGET)
    schema = schema_of()
    schema.privacy.shared_among[:] = sorted(keys)
    assert "every site that shares" in outcome(serve.sites[-1], "Noisy", noisy_request(schema))[1]


@pytest.mark.slow
def test_the_commands_on_daemons_that_are_killed(files, study, tmp_path):
    policy = tmp_path / "policy.toml"
    policy.write_text("[privacy]\nepsilon = 3.0\ndelta = 1e-5\n")
    assert "Give --state" in run_cli("darls_local", "serve", files[0], "--policy", policy).stderr
    assert (
        "a person is one row"
        in run_cli("darls_local", "check", files[0], "--policy", policy).stdout
    )
    plain = tmp_path / "plain.toml"
    plain.write_text(VARIABLES)
    with Daemons(tmp_path) as daemons:
        own = [[file, "--state", tmp_path / file.stem] for file in files[:2]]
        north, south = daemons.start_all(own, "--policy", policy)
        common = [plain, "--site", north.address, "--site", south.address]
        checked = run_cli("darls_central", "check", *common, "--epsilon", 1, "--rows", 8000)
        assert "8,000" in checked.stdout
        assert "Nothing has been spent" in checked.stdout
        assert charges(tmp_path) == 0
        results = []
        for extra in ([], ["--resume"]):
            out = tmp_path / "out"
            run = run_cli("darls_central", "learn", *common, "--epsilon", 1, "--out", out, *extra)
            assert run.returncode == 0, run.stderr
            results.append(darls_central.Result.load(out))
            north.restart()
        assert results[0].edges == results[1].edges
        question = ["--of", "treatment", "--on", "outcome", "--adjust", "age", "--json"]
        asked = run_cli("darls_central", "effect", *common, "--result", out, *question)
        assert json.loads(asked.stdout)["privacy"]["epsilon"] == 1
        assert charges(tmp_path) == 1
