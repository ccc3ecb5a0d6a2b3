"""
What one approval lets a coordinator ask.

A run tries several schemas on its way, so no single one can be approved. The proposal fixes the
columns and how each is read, and the rule on sets of rows does the rest.
"""

from collections.abc import Callable

from google.protobuf.message import Message

from darls_common._errors import RefusedError
from darls_common._labels import MISSING_LEVEL, label_key, name_key
from darls_common._spec.reading import declared
from darls_common._spec.survival import is_survival, source_keys
from darls_common._spec.vocabulary import Vocabulary, first_beyond
from darls_common._v1.schema_pb2 import Schema, Variable
from darls_common._variables import is_categorical
from darls_local._guard.approval.explanation import columns_under
from darls_local._guard.policy import Policy
from darls_local._tables import Table


class NotApprovedError(RefusedError):
    """The request is not covered by an approval that is in force."""


def departure(what: str) -> RefusedError:
    return NotApprovedError(
        f"the approved study does not cover this request: {what}. Change the study, or its "
        "`title`, so that the steward is asked again."
    )


class Scope:
    def __init__(
        self,
        reading: Schema,
        words: Vocabulary,
        policy: Policy,
        note_use: Callable[[str], None],
    ) -> None:
        self._reading = reading
        self._words = words
        self._declared = {name_key(variable.name): variable for variable in reading.variables}
        self._policy = policy
        self._measured: set[str] | None = None
        self.note_use = note_use  # tells the steward which rows the study has rested on

    def check_words(self, message: Message) -> None:
        if later := first_beyond(self._words, message):
            raise departure(f"it was approved before DARLS knew of `{later}`")

    def check_private(self, schema: Schema) -> None:
        """A private study has one schema, which also fixes its cost."""
        self.check_words(schema)
        if schema != self._reading:
            raise departure("it has other variables, or another epsilon")

    def check_description(self, schema: Schema) -> None:
        self.check_codes(schema)
        approved = self._reading
        if (schema.included, schema.excluded) != (approved.included, approved.excluded):
            raise departure("it asks about other columns")
        families = {name_key(each.name): each.family for each in schema.variables if each.family}
        if families != {key: each.family for key, each in self._declared.items() if each.family}:
            raise departure("it declares other families")
        asked = {name_key(variable.name) for variable in schema.variables}
        if not asked >= self._declared.keys():
            raise departure("it leaves out some of the study's codes")

    def check_codes(self, schema: Schema) -> None:
        if declared(schema) != declared(self._reading):
            raise departure(
                "it has other missing codes or another cohort, or reads the table in another way"
            )
        for variable in schema.variables:
            approved = self._declared.get(name_key(variable.name), Variable())
            if declared(variable) != declared(approved):
                raise departure(f"it reads `{variable.name}` with other codes")

    def check_variables(self, schema: Schema, table: Table) -> None:
        """`table` is the study's own."""
        approved = self._reading
        if schema.incomplete and not approved.incomplete:
            raise departure("it uses incomplete rows")
        if not _experiments(schema) <= _experiments(approved):
            raise departure("it has other variables set by experiment")
        included, excluded = (set(map(name_key, x)) for x in (approved.included, approved.excluded))
        excluded |= source_keys(approved.variables)
        for variable in schema.variables:
            key = name_key(variable.name)
            if is_survival(variable):  # its columns are among its codes
                continue
            if key in excluded or (included and key not in included):
                raise departure(f"it uses `{variable.name}`")
            if not self._has_approved_levels(variable, key, table):
                raise departure(f"it reads `{variable.name}` with other levels")

    def _has_approved_levels(self, variable: Variable, key: str, table: Table) -> bool:
        said, categorical = self._declared.get(key, Variable()), is_categorical(variable.family)
        if said.levels:
            approved = {MISSING_LEVEL, *map(label_key, said.levels)}
            return categorical and set(map(label_key, variable.levels)) <= approved
        if said.family:
            return categorical == is_categorical(said.family)
        if self._measured is None:
            described = columns_under(table, self._policy, self._reading)
            self._measured = {name_key(column.name) for column in described if column.measured}
        # Levels such as 63 and 64 would pick rows by their age.
        spelt = variable.as_written and key in self._measured and table.columns[key].written
        return not categorical or key not in self._measured or bool(spelt)


def _experiments(schema: Schema) -> set[tuple[str, str]]:
    return {
        (entry.site_name, name_key(name))
        for entry in schema.interventions
        for name in entry.variables
    }
