"""Small tables, sites with a budget, and the requests of a private study."""

import csv

import numpy as np

from darls_common._errors import DarlsError
from darls_common._net.protocol import PROTOCOL_VERSION
from darls_common._v1 import site_pb2
from darls_common._v1.privacy_pb2 import Attrition, Bins, Feature, Privacy, Query, Step
from darls_common._v1.schema_pb2 import Schema, Variable
from darls_local._guard.gate import Site
from darls_local._guard.policy import Policy
from darls_local._guard.state import State
from darls_local._tables.literal.table import open_literal_table
from tests.support.serving import ask

HEADER = ("patient_id", "age", "dose", "sex", "seen", "note")
VARIABLES = (
    Variable(name="age", bounds=[0, 100]),
    Variable(name="dose", bounds=[0.001, 1000], transform="log"),
    Variable(name="sex", levels=["F", "M"]),
)


def patients(count, seed=0):
    rng = np.random.default_rng(seed)
    return [
        [f"p{n}", rng.integers(20, 90), f"{rng.lognormal():.3f}", "FM"[n % 2], day, "ok"]
        for n in range(count)
        for day in [f"2020-0{month}-1{n % 10}" for month in range(1, 2 + n % 3)]
    ]


def write(path, rows, header=HEADER):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    return path


def private_site(file, state=None, epsilon=3.0, config=None, **rules):
    policy = Policy(privacy={"epsilon": epsilon, "delta": 1e-6}, allow_cohorts=True, **rules)
    return Site(open_literal_table(file, config), "ward", policy, state=State(state))


def schema_of(epsilon=1.0, edition="", variables=VARIABLES, **fields):
    privacy = Privacy(epsilon=epsilon, delta=1e-6, edition=edition)
    return Schema(variables=variables, privacy=privacy, **({"incomplete": True} | fields))


def every_query(shares=(10, 20, 10, 60)):
    features = [
        Feature(variable=0, knots=[0, 100], values=[-3, 3]),
        Feature(variable=2, knots=[0, 1], values=[-1, 1]),
    ]
    queries = [Query(share=share) for share in shares]
    queries[0].attrition.CopyFrom(Attrition())
    queries[1].histograms.variables.extend(
        [Bins(variable=0, cuts=[50]), Bins(variable=1, cuts=[0])]
    )
    queries[2].norms.features.extend(features)
    queries[2].norms.cuts.append(2)
    queries[3].products.features.extend(features)
    queries[3].products.bound = 2
    return queries


def noisy_request(schema, queries=None, number=0):
    step = Step(number=number, queries=every_query() if queries is None else queries)
    return site_pb2.Request(protocol_version=PROTOCOL_VERSION, schema=schema, step=step)


def submission(schema):
    proposal = site_pb2.Proposal(reading=schema, sites=["ward"])
    return site_pb2.Request(protocol_version=PROTOCOL_VERSION, proposal=proposal)


def noisy(site, schema, queries=None, number=0):
    reply = ask(site, "Noisy", noisy_request(schema, queries, number))
    return np.append(reply.attrition, np.frombuffer(reply.summand))


def outcome(site, method, request):
    """The reply, or the error's class and text."""
    try:
        return ask(site, method, request)
    except DarlsError as error:
        return type(error), str(error)
