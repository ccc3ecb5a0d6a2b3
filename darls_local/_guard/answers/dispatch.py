"""Each answer that rests on the table, held to the study's approval and to the policy's pin."""

from typing import NamedTuple

import numpy as np
from google.protobuf.message import Message

from darls_common._errors import InputError
from darls_common._glm import Floats
from darls_common._hashes import keyed_hash
from darls_common._v1 import schema_pb2, site_pb2, sums_pb2
from darls_local._compute.threads import Engine
from darls_local._guard import older
from darls_local._guard.answers.cache import Prepared, SumsCache
from darls_local._guard.answers.description import describe
from darls_local._guard.answers.inspection import inspect, tally
from darls_local._guard.answers.sums import Sums
from darls_local._guard.approval.pin import Pin
from darls_local._guard.approval.rows_shown import in_words
from darls_local._guard.approval.scope import Scope
from darls_local._guard.audit.log import Entry
from darls_local._guard.cohorts import Cohorts, with_flow
from darls_local._guard.disclosure.row_sets import RowSets
from darls_local._guard.disclosure.selections import History, Pooled, select, select_rows
from darls_local._guard.masking.holders import Share
from darls_local._guard.parsing import parse
from darls_local._guard.policy import Policy
from darls_local._guard.schema import usable_columns
from darls_local._rows.selection import Selection
from darls_local._tables import Table


class Question(NamedTuple):
    method: str
    request: site_pb2.Envelope
    site_name: str  # in this run
    scope: Scope | None  # of its approval, if the site asks for one
    entry: Entry
    pooled: Pooled | None = None  # in a masked session


class Answers:
    def __init__(
        self,
        table: Table,
        policy: Policy,
        sets: RowSets | None,
        cohorts: Cohorts,
        private_key: bytes,
        audited: bool,
        engine: Engine,
    ) -> None:
        self._table = table
        self._policy = policy
        self._pinned = policy.pinned_schema is not None
        self._sets = sets
        self._cohorts = cohorts
        self._audited = audited
        self._engine = engine
        self._secret = keyed_hash(private_key, b"resampling" + table.digest)
        self._pin = Pin(policy, keyed_hash(private_key, b"pins" + table.digest))
        self._cache = SumsCache()

    def describe(self, question: Question) -> schema_pb2.Description:
        schema = parse(schema_pb2.Schema, question.request.schema)
        if question.scope:
            question.scope.check_words(schema)
            question.scope.check_description(schema)
        if self._pinned:
            older.hold_to_pin(
                self._policy,
                schema_pb2.Schema(cohort=schema.cohort if schema.HasField("cohort") else None),
            )
            description = self._pin.describe(
                self._table, question.site_name, older.as_pinned(schema)
            )
        else:
            table = self._cohorts.table_for(schema, approved=question.scope is not None)
            policy = self._policy.for_rows(table.rows)
            description = with_flow(describe(table, question.site_name, policy, schema), table)
        question.entry.variables = [column.name for column in description.columns if column.kind]
        return description

    def inspect(self, question: Question) -> schema_pb2.Inspection:
        schema = self._schema(question)
        table = self._table_under(schema, question)
        # The flag for odd units rests on a mean.
        history = History(self._sets, bool(schema.pooled_rows), question.pooled)
        inspection = inspect(table, question.site_name, self._policy, schema, history)
        question.entry.variables = [variable.name for variable in schema.variables]
        return inspection

    def share(self, question: Question) -> Share:
        schema = self._schema(question)
        table = self._table_under(schema, question)
        # What this group has summed over before is what it will sum over again.
        schema.pooled_cells = True
        pooled = question.pooled and question.pooled._replace(vouched=lambda: None)
        history = History(self._sets, False, pooled)
        selection = select(table, question.site_name, self._policy, schema, history)
        question.entry.variables = [variable.name for variable in schema.variables]
        return Share(selection, schema, table, question.site_name, self._policy)

    def sum(self, question: Question) -> Floats:
        method, entry = question.method, question.entry
        if method == "Tally":
            return self._tally(question)
        batch = parse(sums_pb2.Batch, question.request.batch)
        self._check_words(question, batch, method)
        prepared = self._prepare(question)
        entry.schema_pin = prepared.pin
        values, entry.variables = prepared.sums.answer(method, batch)
        entry.kinds = sorted({older.kind_of(group, method) for group in batch.groups})
        return values

    def _tally(self, question: Question) -> Floats:
        schema = self._schema(question)
        table = self._table_under(schema, question)
        values = tally(table, question.site_name, self._policy, schema, self._history(question))
        question.entry.variables = [variable.name for variable in schema.variables]
        question.entry.kinds = ["Tally"]
        if question.scope and not schema.survey:
            used = select(table, question.site_name, self._policy, schema, self._history(question))
            question.scope.note_use(in_words(used.count, used.heads(), self._table))
        # A survey also counts rows that the pinned schema drops, so the site abstains.
        return np.zeros_like(values) if schema.survey and self._pinned else values

    def _prepare(self, question: Question) -> Prepared:
        request, entry = question.request, question.entry
        whose = question.scope and entry.study, question.pooled and question.pooled.group
        key = (question.site_name, request.schema, request.coding, *whose)
        if prepared := self._cache.get(key):
            return prepared
        schema, coding = self._schema(question), parse(sums_pb2.Coding, request.coding)
        self._check_words(question, coding)
        table = self._table_under(schema, question)
        rows = select_rows(table, question.site_name, self._policy, schema, self._history(question))
        return self._cache.build(
            key,
            rows,
            lambda: Prepared(
                Sums(rows, coding, self._policy, self._secret, self._engine), entry.schema_pin
            ),
        )

    def _schema(self, question: Question) -> schema_pb2.Schema:
        schema = parse(schema_pb2.Schema, question.request.schema)
        if schema.survey and question.method != "Tally":
            raise InputError("A survey is no schema to fit under.")
        self._check_words(question, schema)
        return schema

    def _check_words(self, question: Question, message: Message, method: str = "") -> None:
        older.hold_to_pin(self._policy, message, method)
        if question.scope:
            question.scope.check_words(message)

    def _history(self, question: Question) -> History:
        return History(self._sets, False, question.pooled)

    def _table_under(self, schema: schema_pb2.Schema, question: Question) -> Table:
        if question.scope:
            question.scope.check_codes(schema)
        table = self._cohorts.table_for(schema, approved=question.scope is not None)
        if question.scope:
            question.scope.check_variables(schema, table)
        if table is not self._table:  # a cohort has fewer rows for its levels
            usable_columns(table, self._policy.for_rows(table.rows), schema)
        # Finding the pin takes a pass over the table, so it is done only if anything needs it.
        if (self._audited or self._pinned) and not schema.survey:
            selection = Selection(
                table, question.site_name, schema, usable_columns(table, self._policy, schema)
            )
            question.entry.schema_pin = self._pin.check(selection, schema)
        return table
