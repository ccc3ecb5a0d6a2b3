"""What the strict policy costs: the same study at masked sites under it, and with no policy."""

import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.networks import data_path
from benchmarks.real import stroke_with_tiers
from benchmarks.tasks import Row, Task
from darls_central import learn
from darls_central._federation.certificates.authority import Authority
from darls_common._net.address import Address
from darls_local._guard.gate import Site
from darls_local._guard.identity.access import Gate
from darls_local._guard.identity.enrolment import install_bundle, make_request
from darls_local._guard.masking.masker import Masker
from darls_local._guard.policy import STRICT, Policy
from darls_local._serving.server import Server
from darls_local._tables import open_table

RARE_OUTCOME_STUDIES = 60
_HEART = """
[variables]
chol.missing_values = [0]
trestbps.missing_values = [0]
num = { levels = ["healthy", "disease"], merge = { healthy = [0], disease = [1, 2, 3, 4] } }
[knowledge]
tiers = [["age", "sex"], ["num", "ca"], ["thalach", "exang"]]
"""


def cost_of_policy(task: Task) -> Row:
    if task.variant == "heart":
        frames = [pd.read_csv(file, dtype=str) for file in sorted(data_path("heart").glob("*.csv"))]
        return _compare(frames, _HEART, "sex", "num")
    if task.variant == "stroke":
        data = stroke_with_tiers(task.quick)
        return _compare(data.frames, data.study, "RXASP", "OCCODE")
    rng = np.random.default_rng([22, task.replicate])
    rows = [
        _compare(_rare_outcome(rng), '[knowledge]\nrandomised = ["drug"]\n', "drug", "dead", policy)
        for _ in range(2 if task.quick else RARE_OUTCOME_STUDIES)
        for policy in [STRICT if task.variant == "rare" else Policy(min_cell=3)]
    ]
    return dict(pd.DataFrame(rows).mean())


def _rare_outcome(rng: np.random.Generator) -> list[pd.DataFrame]:
    """Six sites with about ten deaths each, and a drug that cuts the risk to a third."""
    frames = []
    for _ in range(6):
        drug = rng.integers(2, size=200)
        dead = rng.random(200) < np.where(drug, 0.025, 0.075)
        age = rng.uniform(40, 80, 200)
        frames.append(pd.DataFrame({"age": age, "drug": drug, "dead": dead.astype(int)}))
    return frames


def _compare(
    frames: Sequence[pd.DataFrame], study: str, of: str, on: str, policy: Policy = STRICT
) -> Row:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        folder = Path(scratch)
        (path := folder / "study.toml").write_text(f'{study}[[effects]]\nof = "{of}"\non = "{on}"')
        plain = learn(list(frames), study=path, bootstrap=0)
        with _masked_sites(frames, policy, folder) as sites:
            strict = learn(sites, study=path, certs=folder / "coordinator", bootstrap=0)
    before, after = ({frozenset((e.source, e.target)) for e in r.edges} for r in (plain, strict))
    names = [variable.name for variable in strict.variables]
    gaps = [sum(s.gaps.get(name, 0) for s in r.sites for name in names) for r in (plain, strict)]
    row = {
        "variables": len(plain.variables),
        "variables_lost": len(plain.variables) - len(names),
        "withheld": (gaps[1] - gaps[0]) / (len(names) * sum(map(len, frames))),
        "edges": len(before),
        "edges_lost": len(before - after),
        "edges_gained": len(after - before),
    }
    for prefix, result in (("plain_", plain), ("", strict)):
        for found in result.effects[0].estimates[:1]:
            row |= {prefix + key: getattr(found, key) for key in ("estimate", "low", "high")}
    return row


@contextmanager
def _masked_sites(
    frames: Sequence[pd.DataFrame], policy: Policy, folder: Path
) -> Iterator[list[str]]:
    """Real servers and TLS, but in this process, as hundreds of studies are run."""
    authority = Authority.create(folder / "coordinator", "coordinator", days=90)
    with ExitStack() as stack:
        addresses = []
        for number, frame in enumerate(frames):
            name = f"site{number}"
            signed = authority.certify_site(make_request(folder / name, name, []), days=90)
            (bundle := folder / f"{name}.pem").write_bytes(authority.bundle(signed))
            install_bundle(folder / name, bundle)
            gate = Gate(folder / name)
            server = Server(Address.parse("127.0.0.1:0"), gate, insecure=False)
            server.start(
                Site(open_table(frame), name, policy, None, Masker(gate.credentials, policy))
            )
            stack.callback(server.stop, 0)
            addresses.append(str(server.address))
        yield addresses
