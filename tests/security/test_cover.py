"""A site that requires masking never adds to a sum in which no other share hides its own."""

from contextlib import ExitStack, contextmanager

import numpy as np
import pandas as pd
import pytest

from darls_central import learn
from darls_central._agreement import agree
from darls_central._federation import Connection, open_federation
from darls_central._federation.masks import Masks
from darls_central._study.file import gather_study
from darls_common._errors import RefusedError
from darls_common._progress import Progress
from darls_common._v1 import site_pb2
from darls_local._guard.masking.masker import Session
from tests.support.clinics import entries, request_for
from tests.support.serving import serving

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAMES = ("north", "south", "west")


@pytest.fixture
def sites(files, certs, tmp_path):
    """Three sites, of which west requires masking. `edit(name, frame)` may change a table."""

    @contextmanager
    def start(edit=None, configs=None, strict=("west",)):
        with ExitStack() as stack:
            addresses = {}
            for name, file in zip(NAMES, files, strict=True):
                frame, config = pd.read_csv(file), tmp_path / f"{name}.toml"
                (edit(name, frame) if edit else frame).to_csv(tmp_path / file.name, index=False)
                config.write_text((configs or {}).get(name, ""))
                site = serving(
                    tmp_path / file.name,
                    certs.site(name),
                    config=config,
                    require_masking=name in strict,
                )
                addresses[name] = stack.enter_context(site)
            yield addresses

    return start


@pytest.fixture
def run(certs, tmp_path):
    """As far as the agreement, which is where sites first add to a sum."""

    def run(addresses, declared="", **intervened):
        text = 'include = ["age", "smoker", "cost"]\n' + declared
        for name, address in addresses.items():
            text += f'\n[[sites]]\nname = "{name}"\naddress = "{address}"\n'
            text += f"intervened = {intervened.get(name, [])}"
        (tmp_path / "study.toml").write_text(text)
        study, progress = gather_study(tmp_path / "study.toml", []), Progress()
        with open_federation(study.sites, Connection(certs.coordinator), progress) as federation:
            agreement = agree(federation, study, progress, "use")
        return {agreed.variable.name for agreed in agreement.variables}, progress.warnings

    return run


@pytest.fixture(params=["with statements", "as the first release"])
def any_coordinator(request, monkeypatch):
    if request.param == "as the first release":
        monkeypatch.setattr(Masks, "_pass_statements", lambda *_: {})


@pytest.mark.usefixtures("any_coordinator")
@pytest.mark.parametrize(
    "intervened", [{"north": ["age"], "south": ["age"]}, {"west": ["age"]}], ids=str
)
def test_a_study_cannot_single_out_a_site_by_its_experiments(sites, run, intervened):
    with (
        sites() as addresses,
        pytest.raises(RefusedError, match=r"west.*`require_masking`.*config"),
    ):
        run(addresses, **intervened)


def test_experiments_run_once_the_stewards_declare_them(sites, run, certs):
    arms = at(*NAMES, arm=["age", "none"] * 100)
    configs = dict.fromkeys(NAMES, 'intervention_column = "arm"')
    with sites(arms, configs, strict=NAMES) as addresses:
        assert len(run(addresses)[0]) == 3
        result = learn(list(addresses.values()), certs=certs.coordinator, bootstrap=0)
    assert result.secure_aggregation
    assert ("age", "cost") in {(edge.source, edge.target) for edge in result.edges}


@pytest.mark.parametrize("places", [["west"], ["north", "south"]], ids=str)
@pytest.mark.parametrize("config", ['intervened = ["age"]', 'intervention_column = "arm"'])
def test_an_experiment_at_one_or_two_sites_is_not_masked(sites, run, places, config):
    edit = at(*places, arm=["age", "none"] * 100)
    with sites(edit, dict.fromkeys(places, config), strict=NAMES) as addresses:
        assert run(addresses)[0] == {"smoker", "cost"}


def test_a_study_and_a_config_cannot_single_one_out_together(sites, run):
    with (
        sites(configs={"north": 'intervened = ["age"]'}) as addresses,
        pytest.raises(RefusedError, match=r"west.*`require_masking`"),
    ):
        run(addresses, south=["age"])


def at(*names, **columns):
    return lambda name, frame: frame.assign(**columns) if name in names else frame


def few_costs(name, frame):
    return frame.assign(cost=frame.cost if name == "west" else np.arange(200) % 2 + 0.5)


def without(**lacking):
    return lambda name, frame: frame.drop(columns=lacking.get(name, []))


@pytest.mark.parametrize(
    ("edit", "declared", "lost"),
    [
        (without(north="cost", south="cost"), "", {"cost"}),
        (without(west="cost"), "", {"cost"}),
        (without(north="cost"), "", {"cost"}),
        (at("north", smoker="no"), "", {"smoker"}),
        (at("north", "south", cost=1.0), "", {"cost"}),
        (at("west", smoker=["heavy", "light"] * 100), "", {"smoker"}),
        (few_costs, "[variables.cost]\nmissing_values = [0.5, 1.5]", {"cost"}),
        (few_costs, '[variables.cost]\nfamily = "gaussian"\nmerge = {1 = [0.5, 1.5]}', {"cost"}),
    ],
    ids=[
        "only here",
        "filled only here",
        "two holders",
        "one kind",
        "known",
        "levels",
        "missing codes",
        "merges",
    ],
)
def test_a_variable_that_would_show_one_sites_sums_is_left_out(sites, run, edit, declared, lost):
    with sites(edit) as addresses:
        kept, warnings = run(addresses, declared)
    [gone] = {"age", "smoker", "cost"} - kept
    assert gone in lost
    assert any(f"`{gone}`" in text and "`require_masking` at west" in text for text in warnings)


def test_a_level_of_one_site_counts_as_missing_and_the_variable_stays(sites, run):
    def edit(name, frame):
        return frame.assign(smoker=frame.smoker.mask((frame.index < 20) & (name == "west"), "pipe"))

    with sites(edit) as addresses:
        kept, warnings = run(addresses)
    assert len(kept) == 3
    assert any("`smoker` counts as missing where it is `pipe`" in text for text in warnings)


@pytest.mark.usefixtures("any_coordinator")
def test_the_site_itself_refuses_a_coordinator_that_asks_anyway(sites, certs):
    request = request_for("Tally")
    request.schema.incomplete = True
    with (
        sites(without(north="cost", south="cost")) as addresses,
        open_federation(entries(**addresses), Connection(certs.coordinator), Progress()) as all_,
        pytest.raises(RefusedError, match=r"west.*`require_masking`"),
    ):
        all_.sum("Tally", request)


def test_two_sites_go_without_site_effects(sites, certs):
    with sites() as addresses:
        pair = [addresses["north"], addresses["west"]]
        with pytest.raises(RefusedError, match=r"west.*`require_masking`.* site effects"):
            learn(pair, certs=certs.coordinator, site_effects="all")
        result = learn(pair, certs=certs.coordinator, bootstrap=0)
    assert result.settings["site_effects"] == "none"
    assert any("`require_masking` at west forbids them" in text for text in result.warnings)


def test_a_statement_cannot_be_altered_on_its_way(sites, run, monkeypatch):
    sign = Session.sign

    def altered(*arguments):
        cover = sign(*arguments)
        cover.holdings += site_pb2.Holdings(variables=[{"present": True}]).SerializeToString()
        return cover

    monkeypatch.setattr(Session, "sign", altered)
    with sites() as addresses, pytest.raises(RefusedError, match="not properly signed"):
        run(addresses)
