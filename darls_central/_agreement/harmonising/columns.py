"""Asking the sites to describe their tables, and matching the columns by name."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from darls_central._agreement.advice.site_decisions import needs_spellings
from darls_central._agreement.remarks import listed
from darls_central._federation import Federation, older
from darls_central._study.file import Declaration, Study
from darls_central._study.survival import parts_of_outcomes, survival_variable
from darls_common._described import WITHHELD
from darls_common._errors import InputError
from darls_common._labels import did_you_mean, label_key, name_key, natural_order
from darls_common._v1 import schema_pb2, site_pb2
from darls_common._v1.schema_pb2 import Column as Described

_NO_VALUES = (Described.KIND_EMPTY, Described.KIND_CONSTANT)
_PLACES = ("site", "centre", "center", "hospital", "clinic", "institution")


@dataclass
class PooledColumn:
    """One column, as each site that has it describes it."""

    name: str
    declared: Declaration
    at: dict[str, Described]
    named_by_study: bool = False
    outdated: tuple[str, ...] = ()  # sites that keep it from being read `as_written`
    sources: tuple["PooledColumn", ...] = ()  # of a time to an event, which is itself no column
    part_of: str = ""  # the outcome that takes its place

    def sites_with(self, *kinds: Described.Kind) -> list[str]:
        return [site for site, described in self.at.items() if described.kind in kinds]

    @property
    def excluded(self) -> bool:
        return bool(self.sites_with(Described.KIND_NOT_ASKED))

    @property
    def as_written(self) -> bool:
        return any(described.as_written for described in self.at.values())

    @cached_property
    def filled(self) -> dict[str, Described]:
        kinds = (Described.KIND_NUMBER, Described.KIND_TEXT)
        return {site: self.at[site] for site in self.sites_with(*kinds)}

    @cached_property
    def labels(self) -> list[str]:
        """All that some site names, each in one spelling."""
        spellings: dict[str, list[str]] = {}
        for described in self.filled.values():
            for label in described.labels:
                spellings.setdefault(label_key(label), []).append(label)
        return sorted(map(_usual_spelling, spellings.values()), key=natural_order)

    @property
    def varies(self) -> bool:
        """Whether it has two values over all sites, though perhaps not at any one."""
        constants = self.sites_with(Described.KIND_CONSTANT)
        tags = {self.at[site].constant_tag for site in constants}
        return len(tags) > 1 or len(self.sites_with(*_NO_VALUES)) < len(self.at)

    @property
    def names_the_site(self) -> bool:
        """Site effects do such a column's work, so its values need not leave."""
        return (
            name_key(self.name).removesuffix("name").removesuffix("id").strip(" _.") in _PLACES
            and len(self.sites_with(*_NO_VALUES)) == len(self.at)
            and self.declared == Declaration()
        )


def declared_variable(
    name: str, declared: Declaration, others: Mapping[str, Declaration]
) -> schema_pb2.Variable:
    if declared.sources:
        return survival_variable(name, declared, others)
    return schema_pb2.Variable(
        name=name,
        family=older.first_family(
            declared.family or ("multinomial" if declared.categorical else "")
        ),
        missing_values=declared.missing_values,
        missing_as_level=declared.missing_as_level,
        merges=[
            schema_pb2.Merge(level=level, labels=labels)
            for level, labels in sorted(declared.merge.items())
        ],
        transform=declared.transform or "",
    )


def describe_sites(
    federation: Federation, study: Study, gaps_allowed: bool
) -> tuple[dict[str, schema_pb2.Description], list[PooledColumn]]:
    """Each site's description, and every column in the order of their names."""

    def ask(
        varying: list[PooledColumn], coded: Iterable[PooledColumn] = ()
    ) -> dict[str, schema_pb2.Description]:
        variables = {
            name_key(name): declared_variable(name, declared, study.variables)
            for name, declared in study.variables.items()
        }
        for column in varying:
            variable = schema_pb2.Variable(name=column.name)
            variables.setdefault(name_key(column.name), variable).varies = True
        for column in coded:
            variable = schema_pb2.Variable(name=column.name)
            variables.setdefault(name_key(column.name), variable).as_written = True
        schema = schema_pb2.Schema(
            variables=variables.values(),
            missing_values=study.missing_values,
            excluded=study.not_variables,
            included=study.include,
            cohort=study.cohort_message,
        )
        replies = federation.ask_each("Describe", site_pb2.Request(schema=schema))
        return {
            site: reply.description for site, reply in zip(federation.names, replies, strict=True)
        }

    descriptions = ask([])
    columns = _match(descriptions, study)
    # A site names the value of a constant column only once it is known to differ elsewhere.
    if varying := [
        column
        for column in columns
        if column.varies
        and not column.names_the_site
        and column.sites_with(Described.KIND_CONSTANT)
        and not column.sites_with(*WITHHELD)
        and (gaps_allowed or len(column.at) == len(descriptions))
    ]:
        descriptions = ask(varying)
        columns = _match(descriptions, study)
    if coded := [column for column in columns if needs_spellings(column)]:
        spelt = ask(varying, coded)
        outdated = tuple(
            site
            for site, description in spelt.items()
            if older.ignored_spellings(description)
            and any(site in column.filled for column in coded)
        )
        if not outdated:
            return spelt, _match(spelt, study)
        for column in coded:
            column.outdated = outdated
    return descriptions, columns


def _match(descriptions: dict[str, schema_pb2.Description], study: Study) -> list[PooledColumn]:
    by_key: dict[str, dict[str, Described]] = {}
    for site, description in descriptions.items():
        for described in description.columns:
            by_key.setdefault(name_key(described.name), {})[site] = described
    declared = {name_key(name): declared for name, declared in study.variables.items()}
    included = set(map(name_key, study.include or ()))
    columns = [
        PooledColumn(
            _usual_spelling(described.name for described in at.values()),
            declared.get(key, Declaration()),
            at,
            key in declared or key in included,
        )
        for key, at in by_key.items()
    ]
    columns = _with_outcomes(columns, study)
    return sorted(columns, key=lambda column: (natural_order(column.name), column.name))


def _with_outcomes(columns: list[PooledColumn], study: Study) -> list[PooledColumn]:
    """A time to an event stands as its column of times, at the sites that have all its columns."""
    by_key, parts = {name_key(column.name): column for column in columns}, parts_of_outcomes(study)
    found = {key: replace(column, part_of=parts.get(key, "")) for key, column in by_key.items()}
    for name, declared in study.variables.items():
        if not declared.sources:
            continue
        keys, own = list(map(name_key, declared.sources)), name_key(name)
        for source, key in zip(declared.sources, keys, strict=True):
            if key not in by_key:
                names = [column.name for column in columns]
                advice = did_you_mean(source, names) or f" The columns are {listed(names)}."
                raise InputError(
                    f"`{name}` is read from `{source}`, but no site offers such a column.{advice}"
                )
        if own in by_key and own not in parts and not by_key[own].excluded:
            raise InputError(
                f"`{name}` is a time to an event, but also the name of another column. Give the "
                "outcome a name of its own."
            )
        sources, at = tuple(by_key[key] for key in keys), {}
        excluded = own in map(name_key, study.exclude) and own not in by_key
        for site, time in sources[0].at.items():
            if all(site in source.at for source in sources):
                at[site] = Described(
                    name=name,
                    kind=Described.KIND_NOT_ASKED if excluded else Described.KIND_NUMBER,
                    missing_rows=max(source.at[site].missing_rows for source in sources),
                    malformed_rows=time.malformed_rows,
                    measured=True,
                    whole=time.whole,
                    magnitude=time.magnitude,
                    checks=by_key[own].at[site].checks if own in keys else (),
                )
        found[own] = PooledColumn(name, declared, at, True, sources=sources)
    # Many may have an event on the first day, or be followed to the last.
    for part in (part for c in found.values() if c.part_of or c.sources for part in c.at.values()):
        part.checks[:] = [name for name in part.checks if name not in ("far_zeros", "two_groups")]
    return list(found.values())


def _usual_spelling(spellings: Iterable[str]) -> str:
    uses = Counter(spellings)
    # Of equally common spellings, the one with the fewest capitals.
    return max(uses, key=lambda spelling: (uses[spelling], spelling))


def check_study_names(study: Study, columns: list[PooledColumn]) -> None:
    names = [column.name for column in columns]
    keys = set(map(name_key, names))
    uses = [("exclude", study.exclude), ("include", study.include or ())]
    uses += [("variables", tuple(study.variables))]
    uses += [("intervened", site.intervened) for site in study.sites]
    unknown = [
        f"The study's `{setting}` names `{name}`, but no site offers such a column."
        + (did_you_mean(name, names) or f" The columns are {listed(names)}.")
        for setting, used in uses
        for name in used
        if name_key(name) not in keys
    ]
    if unknown:
        raise InputError("\n".join(dict.fromkeys(unknown)))
