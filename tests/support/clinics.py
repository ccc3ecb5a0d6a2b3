"""Small site files with a variable of each family, and a valid request for every RPC."""

import numpy as np

from darls_central._study.file import SiteEntry
from darls_common._glm.wire import pack_floats, pack_ints
from darls_common._net.protocol import PROTOCOL_VERSION
from darls_common._v1 import schema_pb2, site_pb2, sums_pb2

SCHEMA = schema_pb2.Schema(
    variables=[
        {"name": "age", "family": "gaussian"},
        {"name": "smoker", "family": "bernoulli", "levels": ["no", "yes"]},
        {"name": "stage", "family": "multinomial", "levels": ["early", "late", "middle"]},
        {"name": "visits", "family": "poisson"},
        {"name": "cost", "family": "gamma"},
    ]
)
CODING = sums_pb2.Coding(
    centres=pack_floats([50, 0.5, 0.3, 0.3, 3, 10]),
    whiteners=pack_floats([0.1, 2, 2, 0, 0, 2, 0.5, 0.2]),
)


def write_clinic(path, seed, rows=200):
    """age -> smoker -> stage -> visits, and age -> cost <- smoker."""
    random = np.random.default_rng(seed)
    z = random.normal(size=rows)
    smoker = (random.logistic(size=rows) < 1.5 * z).astype(int)
    stage = np.digitize(random.logistic(size=rows) + 2 * smoker, [0.3, 1.7])
    columns = {
        "age": (50 + 10 * z).round(2),
        "smoker": np.array(["no", "yes"])[smoker],
        "stage": np.array(["early", "middle", "late"])[stage],
        "visits": random.poisson(1.5 + 1.5 * stage),
        "cost": random.gamma(8, np.exp(0.3 * z + 0.5 * smoker)).round(3),
    }
    lines = [columns, *zip(*columns.values(), strict=True)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path


def write_clinics(folder, names=("north", "south"), rows=200):
    return [write_clinic(folder / f"{name}.csv", seed, rows) for seed, name in enumerate(names)]


def entries(*addresses, **named):
    """Sites as a study lists them."""
    pairs = [*((None, address) for address in addresses), *named.items()]
    return [SiteEntry(name=name, address=address) for name, address in pairs]


def request_for(method, coefficient=0.1):
    """About smoker given age, or for Counts given stage."""
    request = site_pb2.Request(protocol_version=PROTOCOL_VERSION)
    if method in ("Greet", "Submit", "Join"):
        return request
    if method == "Noisy":
        request.schema.privacy.epsilon, request.schema.privacy.delta = 1, 1e-6
        request.schema.variables.add(name="age", bounds=[0, 100])
        request.step.queries.add(share=50).histograms.variables.add(cuts=[40, 60])
        products = request.step.queries.add(share=50).products
        products.features.add(knots=[0, 100], values=[-2, 2])
        products.bound, products.between_sites = 2, True
        return request
    request.schema.CopyFrom(SCHEMA)
    if method in ("Describe", "Inspect", "Cover", "Tally"):
        return request
    request.coding.CopyFrom(CODING)
    group = request.batch.groups.add(nodes=pack_ints([1]))
    if method == "Sums":
        group.kind = method = "Curvature"
    if method == "Moments":
        group.column_count = 7
    elif method == "Counts":
        group.parents = pack_ints([2])
    else:
        group.parents, group.coefficients = pack_ints([0]), pack_floats([0, coefficient])
    if method == "LocalSolve":
        group.pooled_gradient = pack_floats([0, -0.1])
        group.thresholds, group.proximal_weights = pack_floats([0, 0.01]), pack_floats([0.1])
        group.max_iterations = 20
    return request
