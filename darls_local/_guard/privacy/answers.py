"""What a private study must meet, and its steps. Nothing here looks at a cell before it decides."""

import math
import threading
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from darls_common._errors import InputError, RefusedError
from darls_common._hashes import sha256
from darls_common._labels import MAX_LEVELS, MAX_TITLE, name_key, value_key
from darls_common._spec import privacy as spec
from darls_common._spec.cohort import needs_consent
from darls_common._spec.vocabulary import first_beyond
from darls_common._v1.privacy_pb2 import Quote, Step
from darls_common._v1.schema_pb2 import Schema
from darls_common._v1.site_pb2 import Envelope, Proposal
from darls_common._zcdp import rho_of
from darls_local._guard.approval.scope import Scope
from darls_local._guard.audit.log import Entry
from darls_local._guard.parsing import parse
from darls_local._guard.policy import Policy, refusal
from darls_local._guard.privacy import noise
from darls_local._guard.privacy.ledger import Charge, Ledger, untold_paths
from darls_local._guard.privacy.measurement import Measurement
from darls_local._guard.privacy.queries import check_step, exact_answer
from darls_local._guard.schema import check_sizes, offered
from darls_local._guard.state import State
from darls_local._rows.declared.rows import DeclaredRows, declared_rows
from darls_local._tables import Table
from darls_local._tables.literal.column import LiteralColumn
from darls_local._tables.literal.table import LiteralRows, LiteralTable, literal_rows

if TYPE_CHECKING:
    from darls_local._guard.masking.masker import Session

# All that a private study may say. Whatever a later release adds is refused until it is listed.
_WORDS = {
    "Schema": "variables missing_values excluded incomplete cohort privacy",
    "Variable": "name levels bounds missing_values missing_as_level merges",
    "Merge": "level labels",
    "Cohort": "carry order_by derived where keep",
    "Derived": "name formula",
    "Privacy": "epsilon delta edition shared_among",
}
_VOCABULARY = frozenset(
    {f"{message}.{field}" for message, fields in _WORDS.items() for field in fields.split()}
    | {"Variable.transform", "transform log"}
)
# A share of the noise protects only if the sum is exact, and floats hold no larger answer whole.
_MOST_PEOPLE_TO_SHARE = 2**20


class PrivateAnswers:
    def __init__(
        self, table: Table, policy: Policy, state: State, approves: bool, own_key: str | None
    ) -> None:
        """`approves` says that each study is approved, or that the table is the analyst's own."""
        self._table, self._policy, self._approves = table, policy, approves
        self._own_key = own_key  # the fingerprint of the site's certificate
        self._offered = offered(table, policy)
        self._ledger, self._opened = Ledger(state.folder), False
        self._lock = threading.Lock()
        self._latest: tuple[bytes, DeclaredRows] | None = None
        self.identity = b""  # random: it stands in for the contents of a literal table
        if policy.privacy:
            noise.require_opendp()
            if not isinstance(table, LiteralTable):
                raise TypeError("a site with a budget needs a literal table")
        if isinstance(table, LiteralTable):
            if self.group and table.literal.count > _MOST_PEOPLE_TO_SHARE:
                raise InputError(
                    f"A table of over {_MOST_PEOPLE_TO_SHARE:,} rows cannot share its noise, and "
                    "has little need to. Remove `share_noise` from the policy."
                )
            self.identity, self._opened = self._ledger.open(policy.privacy), True

    @property
    def group(self) -> list[str]:
        """The sites among which the steward lets the noise be shared, this one included."""
        shares = self._policy.privacy and self._policy.privacy.share_noise
        return sorted({*self._policy.peers, self._own_key}) if shares and self._own_key else []

    @property
    def columns(self) -> list[str]:
        known = self._rows.columns
        keys = (key for key in self._table.names if key in self._offered and key in known)
        return [self._table.names[key] for key in keys if not known[key].is_date]

    @property
    def person_column(self) -> str:
        return self._rows.person_column

    def check(self, schema: Schema) -> None:
        """All that refuses a study, but for the ledger."""
        noise.require_opendp()
        check_form(schema)
        check_sizes(schema)
        policy = self._policy
        if policy.pinned_schema:
            raise refusal("pinned_schema", "a pin does not cover a private study")
        if policy.protective and not (policy.privacy or self._approves):
            raise refusal(
                "min_cell" if policy.min_cell > 1 else "require_masking",
                "it cannot judge noisy sums, and nothing else limits them here. Ask the site's "
                "steward to put [privacy] in the policy, or to use --approvals.",
            )
        if schema.incomplete and policy.incomplete == "drop":
            raise refusal(
                "incomplete", 'this site uses only complete rows. Set `incomplete = "drop"`.'
            )
        if needs_consent(schema.cohort) and not (policy.allow_cohorts or self._approves):
            raise refusal("allow_cohorts", "the site takes no [cohort] or [derived] unapproved")
        if self._rows.has_experiments:
            raise InputError(
                "its config marks experiments, which a private study cannot use. Leave it out."
            )
        for variable in schema.variables:
            if len(variable.levels) > policy.max_levels:
                raise refusal(
                    "max_levels", f"`{variable.name}` has over {policy.max_levels} levels"
                )
        if clash := {name_key(each.name) for each in schema.cohort.derived} & self._offered:
            raise InputError(
                f"`derived.{min(clash)}` has the name of one of the site's columns. Rename it."
            )
        # The formulas' faults show on a table without rows, and a table with rows adds none.
        declared_rows(_without_rows(self._rows), schema, self._offered)
        exact = not isinstance(self._table, LiteralTable)  # Such a site tells its size anyway.
        if exact and self._declared(schema).attrition[-1] < policy.min_rows:
            raise refusal("min_rows", f"the study leaves fewer than {policy.min_rows} people")

    def refuse_exact(self) -> None:
        if self._policy.privacy or self.identity:
            raise refusal(
                "privacy",
                "this site gives nothing exact, and so takes only studies under differential "
                "privacy. Add [privacy] to the study, or give --epsilon, in a release that has it.",
            )

    def check_unapproved(self, proposal: Proposal) -> None:
        """A steward is spared a study that must fail, where to say so tells nothing new."""
        if self.identity:
            self.quote(proposal)
        check_form(proposal.reading)
        check_sizes(proposal.reading)

    def quote(self, proposal: Proposal) -> Quote:
        schema, sites = proposal.reading, len(proposal.sites)
        self.check(schema)
        if sites < self._policy.min_sites and self._policy.require_masking:
            raise refusal("min_sites", f"a sum must be over {self._policy.min_sites} or more sites")
        charge = charge_for(schema)
        with untold_paths():
            account = self.ledger().account()
            account.require_room(charge)
            answered = self.ledger().requests(charge.key)
        paid = account.paid(charge.key)
        return Quote(
            columns=self.columns,
            has_budget=account.budget is not None,
            epsilon_left=account.largest_epsilon(charge.delta) if account.budget else 0,
            answered=answered,
            answered_on=paid.day if paid else "",
            noise_share=self._noise_share(schema),
            person_column=self.person_column,
            has_clusters=self._rows.has_clusters,
        )

    def measurement(
        self, request: Envelope, scope: Scope | None, session: "Session | None", entry: Entry
    ) -> Measurement:
        schema, step = parse(Schema, request.schema), parse(Step, request.step)
        if scope:
            scope.check_private(schema)
        self.check(schema)
        check_step(step, len(spec.study_variables(schema)))
        if session is None and self._policy.require_masking:
            raise refusal("require_masking", "this run does not use secure aggregation")
        group = set(schema.privacy.shared_among)
        # Even with the whole noise: were its answer to leave alone, the others' would be bare.
        if self._own_key in group and not (session and group <= {self._own_key, *session.partners}):
            raise refusal("peers", "the sum must be masked with every site that shares the noise")
        share = self._noise_share(schema)
        pair = self._policy.require_masking and session is not None and len(session.peers) == 1
        with untold_paths():
            ledger = self.ledger()
        entry.variables = [variable.name for variable in spec.study_variables(schema)]
        entry.kinds = sorted({str(query.WhichOneof("kind")).title() for query in step.queries})
        return Measurement(
            ledger,
            charge_for(schema)._replace(title=entry.title or "", coordinator=entry.caller),
            step,
            lambda: [exact_answer(query, self._declared(schema)) for query in step.queries],
            share,
            spec.attrition_size(schema.cohort),
            share == 1 and not pair,
            session,
        )

    def ledger(self) -> Ledger:
        with self._lock:
            if not self._opened:
                self._ledger.open(None)
                self._opened = True
        return self._ledger

    @cached_property
    def _rows(self) -> LiteralRows:
        return literal_rows(self._table)

    def _declared(self, schema: Schema) -> DeclaredRows:
        key, latest = charge_for(schema).key, self._latest
        if latest is None or latest[0] != key:
            latest = self._latest = key, declared_rows(self._rows, schema, self._offered)
        return latest[1]

    def _noise_share(self, schema: Schema) -> float:
        agreed = self.group and list(schema.privacy.shared_among) == self.group
        return 1 / len(self.group) if agreed else 1.0


def charge_for(schema: Schema) -> Charge:
    epsilon, delta = schema.privacy.epsilon, schema.privacy.delta
    key = sha256(schema.SerializeToString(deterministic=True))
    return Charge(key, rho_of(epsilon, delta), epsilon, delta)


def check_form(schema: Schema) -> None:
    if not schema.HasField("privacy"):
        raise InputError("the request's study has no [privacy].")
    if word := first_beyond(_VOCABULARY, schema):
        raise RefusedError(f"a private study cannot have `{word}`. Remove that from the study.")
    privacy = schema.privacy
    if not (
        spec.EPSILONS[0] <= privacy.epsilon <= spec.EPSILONS[1]
        and spec.DELTAS[0] <= privacy.delta <= spec.DELTAS[1]
        and len(privacy.edition) <= MAX_TITLE
    ):
        raise InputError("the study's `epsilon`, `delta` or `edition` is out of range.")
    for variable in spec.study_variables(schema):
        levels, bounds = variable.levels, variable.bounds
        if levels:
            fits = len(set(map(value_key, levels))) == len(levels) <= MAX_LEVELS and not bounds
        else:
            least = 0 if variable.transform else -math.inf
            fits = len(bounds) == 2 and least < bounds[0] < bounds[1] < math.inf
        if not fits:
            raise InputError(f"`{variable.name}` needs either `bounds` or distinct `levels`.")


def _without_rows(rows: LiteralRows) -> LiteralRows:
    columns = {
        key: LiteralColumn(np.empty(0), ("",), np.empty(0, np.int32), is_date=column.is_date)
        for key, column in rows.columns.items()
    }
    return replace(rows, count=0, columns=columns, people=np.empty(0, np.int64))
