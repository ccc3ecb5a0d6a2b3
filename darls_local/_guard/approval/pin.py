"""Holding a site to the one schema that its steward approved."""

import json
import logging
from collections.abc import Hashable

import numpy as np

from darls_common._hashes import keyed_hash
from darls_common._labels import name_key
from darls_common._spec.reading import declared
from darls_common._toml import toml_value
from darls_common._v1 import schema_pb2
from darls_common._variables import is_categorical
from darls_local._guard.answers.description import describe
from darls_local._guard.older import as_pinned
from darls_local._guard.policy import Policy, refusal
from darls_local._rows.selection import Selection
from darls_local._tables import Table

_log = logging.getLogger(__name__)


_MAX_READINGS = 5


class Pin:
    """
    A run describes the table before it has a schema, and a pin is only a hash. So the codes of
    the pinned study are known only once its schema has come; until then few are described.
    """

    def __init__(self, policy: Policy, secret: bytes) -> None:
        self._policy = policy
        self._secret = secret
        self._pinned: schema_pb2.Schema | None = None
        self._described: set[Hashable] = set()

    def check(self, selection: Selection, schema: schema_pb2.Schema) -> str:
        """The schema's pin, unless the policy pins another. Then the steward is shown this one."""
        pin = _pin(selection, schema, self._secret)
        if self._policy.pinned_schema == pin:
            self._pinned = schema
        if self._policy.pinned_schema in (None, pin):
            return pin
        _log.warning(
            "A coordinator asked for a schema that the policy does not pin:\n%s\n"
            'To approve it, put this in the policy and restart:\npinned_schema = "%s"',
            _explain(selection, schema),
            pin,
        )
        # The pin stays here: two equal ones would tell that two schemas select the same rows.
        raise refusal("pinned_schema", "the steward has not approved this schema")

    def describe(
        self, table: Table, site_name: str, schema: schema_pb2.Schema
    ) -> schema_pb2.Description:
        asked = {name_key(variable.name): variable for variable in schema.variables}
        known = self._check_codes(schema, asked)
        description = as_pinned(describe(table, site_name, self._policy, schema))
        # With codes of its choice, a coordinator would count the rows that hold any value.
        bare = schema_pb2.Schema(included=schema.included, excluded=schema.excluded)
        uncoded = describe(table, site_name, self._policy, bare)
        for column, own in zip(description.columns, uncoded.columns, strict=True):
            if name_key(column.name) not in known:
                column.missing_rows, column.malformed_rows = own.missing_rows, own.malformed_rows
        return description

    def _check_codes(
        self, schema: schema_pb2.Schema, asked: dict[str, schema_pb2.Variable]
    ) -> set[str]:
        """The columns that are known to be read as the pinned study reads them."""
        blank = schema_pb2.Variable()
        pinned = {name_key(v.name): v for v in self._pinned.variables} if self._pinned else {}
        if self._pinned and (
            schema.missing_values != self._pinned.missing_values
            or not all(_reads_alike(asked.get(key, blank), own) for key, own in pinned.items())
        ):
            raise refusal("pinned_schema", "the steward has not approved these codes")
        unknown = {
            (key, declared(variable))
            for key, variable in asked.items()
            if key not in pinned and declared(variable) != declared(blank)
        }
        if unknown or (schema.missing_values and not pinned):
            reading = tuple(schema.missing_values), frozenset(unknown)
            if reading not in self._described and len(self._described) >= _MAX_READINGS:
                raise refusal(
                    "pinned_schema",
                    f"the table has been described under {_MAX_READINGS} sets of codes that are "
                    "not known to be approved. Ask the site's steward to restart the daemon.",
                )
            self._described.add(reading)
        return set(pinned)


def _reads_alike(asked: schema_pb2.Variable, pinned: schema_pb2.Variable) -> bool:
    """Calling a number categorical would have its common values named."""
    named = is_categorical(asked.family) and not is_categorical(pinned.family)
    return declared(asked) == declared(pinned) and not named


def _pin(selection: Selection, schema: schema_pb2.Schema, secret: bytes) -> str:
    """
    A hash of which rows count and how their cells are read. It leaves out what a coordinator
    refines during a run without changing either: families, scales, and levels that no row has.
    """
    readings = [
        [
            name_key(variable.name),
            selection.is_categorical(j),
            list(variable.missing_values),
            variable.missing_as_level,
            [[merge.level, *merge.labels] for merge in variable.merges],
            variable.yes_no,
            variable.transform,
            int(np.count_nonzero(selection.intervened.get(j, ()))),
        ]
        for j, variable in enumerate(selection.variables)
    ]
    text = json.dumps([sorted(map(json.dumps, readings)), list(schema.missing_values)])
    return keyed_hash(secret, text.encode() + np.packbits(selection.used).tobytes())[:16].hex()


def _explain(selection: Selection, schema: schema_pb2.Schema) -> str:
    lines = [f"It uses {selection.count:,} of the {len(selection.used):,} rows."]
    for j, variable in enumerate(selection.variables):
        options = {
            "family": variable.family,
            "levels": list(variable.levels),
            "missing_values": [*schema.missing_values, *variable.missing_values],
            "missing_as_level": variable.missing_as_level,
            "merge": {merge.level: list(merge.labels) for merge in variable.merges},
            "transform": variable.transform,
            "intervened": j in selection.intervened,
        }
        given = {option: value for option, value in options.items() if value}
        lines.append(f"{toml_value(variable.name)} = {toml_value(given)}")
    return "\n".join(f"  {line}" for line in lines)
