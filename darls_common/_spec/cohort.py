"""A study's cohort, parsed and within its limits. Both ends check it alike."""

from collections.abc import Iterator
from dataclasses import dataclass

from darls_common._errors import InputError
from darls_common._formulas import Formula, Node
from darls_common._formulas.functions import OF_VISITS
from darls_common._labels import MAX_NAME_LENGTH, name_key, tidy
from darls_common._toml import toml_key
from darls_common._v1.cohort_pb2 import Cohort

MAX_FORMULAS = 200
MAX_RULES = 50
MAX_OPERATIONS = 5000  # in all of them together
MAX_CHAIN = 20  # formulas that each use the one before
WEIGHT_UNIT = 1000.0  # keeps the sum of squared weights within masked arithmetic
_MAX_NAMES = 1000
_MAX_BYTES = 2**18


@dataclass(frozen=True)
class Definition:
    """Its dictionaries are keyed by `name_key`."""

    message: Cohort
    derived: dict[str, Formula]
    where: tuple[Formula, ...]

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return *self.derived.values(), *self.where

    def calls(self, *functions: str) -> bool:
        return any(node.operation in functions for f in self.formulas for node in f.root.walk())

    def named(self) -> Iterator[tuple[str, str]]:
        """Each setting that takes a column's name, and that name."""
        message = self.message
        yield from (("cohort.carry", name) for name in message.carry)
        yield from (("cohort.order_by", name) for name in message.order_by)
        yield from [("weights", message.weights)] * bool(message.weights)

    def columns(self) -> set[str]:
        """All that it reads, derived ones included."""
        used = {key for formula in self.formulas for key, _ in columns_in(formula.root)}
        return used | {name_key(name) for _, name in self.named()}


def needs_consent(message: Cohort) -> bool:
    return any((message.derived, message.where, message.keep, message.carry, message.order_by))


def columns_in(root: Node) -> Iterator[tuple[str, Node]]:
    return ((str(node.value), node) for node in root.walk() if node.operation == "column")


def define(message: Cohort) -> Definition:
    _check_size(message)
    derived: dict[str, Formula] = {}
    where: list[Formula] = []
    if message.derived or message.where:
        from darls_common._formulas.parser import parse

        for each in message.derived:
            if not (key := name_key(each.name)) or tidy(each.name) != each.name or key in derived:
                raise InputError(f"[derived] needs names that differ, but has `{each.name}`.")
            derived[key] = parse(f"derived.{toml_key(each.name)}", each.formula)
        where = [parse(f"cohort.where[{n}]", text) for n, text in enumerate(message.where, 1)]
    definition = Definition(message, derived, tuple(where))
    if sum(1 for each in definition.formulas for _ in each.root.walk()) > MAX_OPERATIONS:
        raise InputError(
            f"The formulas have over {MAX_OPERATIONS:,} values and operations in all, which is "
            "the limit. Remove some."
        )
    _check_order(derived)
    _check_visits(definition)
    return definition


def _check_size(message: Cohort) -> None:
    if len(message.derived) > MAX_FORMULAS or len(message.where) > MAX_RULES:
        raise InputError(
            f"The limit is {MAX_FORMULAS} formulas under [derived], and {MAX_RULES} rules in "
            "`cohort.where`. Remove some, or join rules with `and`."
        )
    names = [*message.carry, *message.order_by, message.weights]
    names += [each.name for each in message.derived] + [each.name for each in message.ingredients]
    if len(names) > _MAX_NAMES or max(map(len, names)) > MAX_NAME_LENGTH:
        raise InputError(
            f"A cohort names at most {_MAX_NAMES:,} columns, of at most {MAX_NAME_LENGTH} "
            "characters each."
        )
    if not all(name.isprintable() for name in names):
        raise InputError("A name in the cohort has an invisible character. Remove it.")
    if message.ByteSize() > _MAX_BYTES:
        raise InputError(f"The cohort is too long: the limit is {_MAX_BYTES >> 10} KiB in all.")
    uneven = any(len(each.labels) != len(each.read_as) for each in message.ingredients)
    if uneven or message.keep not in ("", "first", "last"):
        raise InputError("The schema's cohort is malformed.")


def _check_order(derived: dict[str, Formula]) -> None:
    chains: dict[str, int] = {}
    for key, formula in derived.items():
        for used, node in columns_in(formula.root):
            if used == key:
                raise formula.error("a formula cannot use itself. Give it a name of its own.", node)
            if used in derived and used not in chains:
                raise formula.error("this is derived further down. Move it above.", node)
        chains[key] = 1 + max((chains.get(k, 0) for k, _ in columns_in(formula.root)), default=0)
        if chains[key] > MAX_CHAIN:
            raise formula.error(
                f"it ends a chain of over {MAX_CHAIN} formulas, which is the limit. Join some."
            )


def _check_visits(definition: Definition) -> None:
    message, advice = definition.message, 'Add `order_by = "COLUMN"` under [cohort].'
    if message.keep and not message.order_by:
        raise InputError(f'`keep = "{message.keep}"` needs the order of the rows. {advice}')
    ordering = set(map(name_key, message.order_by))
    for key, formula in reversed(definition.derived.items()):
        if key in ordering:
            ordering |= {used for used, _ in columns_in(formula.root)}
    circular = [formula for key, formula in definition.derived.items() if key in ordering]
    for formula in definition.formulas:
        for node in formula.root.walk():
            if node.operation in OF_VISITS and not message.order_by:
                raise formula.error(f"this needs the order of a person's rows. {advice}", node)
            if node.operation in OF_VISITS and formula in circular:
                raise formula.error("`order_by` rests on this, which needs it. Use a column.", node)
    if carried := [name for name in message.carry if name_key(name) in definition.derived]:
        raise InputError(f"`cohort.carry` names the derived `{carried[0]}`. Carry its columns.")
