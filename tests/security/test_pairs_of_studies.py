"""Random pairs of ordinary studies show neither a marked patient nor one site's own figure."""

import re
from contextlib import ExitStack
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from darls_central import DarlsError, learn
from darls_local._guard.policy import STRICT
from tests.support.serving import serving

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAMES = "abcd"
NUMBERS = ("age", "income", "cost")
RULES = STRICT.model_dump(exclude_unset=True)


def sites_with_marks(rng):
    """The first patient of each site stands out, in one way or several."""
    frames = {}
    for name in NAMES:
        rows = rng.integers(60, 90)
        frame = pd.DataFrame({n: rng.normal(100, 15, rows).round(4) for n in NUMBERS})
        frame["ward"] = rng.choice(["east", "west"], rows)
        frames[name] = frame
    marked = frames[rng.choice(list(NAMES))]
    marked.loc[0, "ward"] = rng.choice(["prison", "east"], p=[0.7, 0.3])
    marked.loc[0, "income"] = rng.choice([np.nan, 131.4159])
    marked.loc[0, "cost"] = rng.choice([7654321.0, 127.1828])
    return frames, marked.loc[0]


def random_study(rng, marked):
    def maybe(text, chance=0.4):
        return text * int(rng.random() < chance)

    return "\n".join(
        [
            maybe('incomplete = "drop"', 0.5),
            maybe(f'exclude = ["{rng.choice(["income", "cost", "ward"])}"]'),
            f'site_effects = "{rng.choice(["none", "none", "auto"])}"',
            maybe("knowledge.max_parents = 0", 0.8),
            maybe(f"variables.age.missing_values = [{marked.age}]", 0.2),
            maybe('variables.ward.merge = { east = ["east", "prison"] }', 0.3),
        ]
    )


def totals(result):
    """Each sum, and sum of squares, that a variable's model gives by arithmetic."""
    rows = sum(site.rows for site in result.sites)
    for model in result.models:
        if model.variable in NUMBERS and not model.parents and model.coefficients:
            mean = model.coefficients[0].estimate
            yield model.variable, mean * rows, mean + (model.dispersion * rows) ** 0.5


def leaks(results, frames, marked):
    secrets = {name: {"the patient": marked[name]} for name in NUMBERS}
    for name in NUMBERS:
        secrets[name] |= {f"site {site}": frame[name].sum() for site, frame in frames.items()}
    found = set()
    for first, second in combinations([each for r in results for each in totals(r)], 2):
        if first[0] == second[0]:
            apart = abs(first[1] - second[1])
            found |= {who for who, value in secrets[first[0]].items() if abs(apart - value) < 1e-3}
    exact = [*marked[list(NUMBERS)], *(f[name].mean() for f in frames.values() for name in NUMBERS)]
    for result in results:
        numbers = np.array(re.findall(r"\d+\.\d+", result.model_dump_json()), float)
        found |= {"a figure" for value in exact if (np.abs(numbers - value) < 1e-6).any()}
        if marked.cost > 1e6:
            found |= {
                "the extreme" for *_, top in totals(result) if abs(top / marked.cost - 1) < 0.05
            }
        for site in result.sites:
            counts = [site.rows_dropped, *site.dropped_by.values(), *site.gaps.values()]
            counts += [site.gaps[name] - count for name, count in site.withheld.items()]
            found |= {"a small count" for count in counts if count in (1, 2)}
    return found


def leaks_of_a_pair(seed, certs, folder, **rules):
    rng = np.random.default_rng(seed)
    frames, marked = sites_with_marks(rng)
    results = []
    with ExitStack() as stack:
        addresses = []
        for name, frame in frames.items():
            frame.to_csv(file := folder / f"{name}.csv", index=False)
            addresses.append(stack.enter_context(serving(file, certs.site(name), **rules)))
        for _ in range(2):
            (study := folder / "study.toml").write_text(random_study(rng, marked))
            sites = addresses[: rng.choice([3, 4], p=[0.15, 0.85])]
            try:
                results.append(learn(sites, study=study, certs=certs.coordinator, bootstrap=0))
            except DarlsError as error:
                assert "would give away" in str(error)  # noqa: PT017
    assert results
    return leaks(results, frames, marked)


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 24))]
)
def test_the_strict_policy_leaks_nothing(seed, certs, tmp_path):
    assert not leaks_of_a_pair(seed, certs, tmp_path, **RULES)


@pytest.mark.slow
def test_the_same_search_finds_leaks_without_a_policy(certs, tmp_path):
    found = set().union(*(leaks_of_a_pair(seed, certs, tmp_path) for seed in range(12)))
    assert found >= {"the patient", "the extreme", "a small count"}
