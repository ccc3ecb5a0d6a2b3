"""How the agreed variables enter the fits, and the pool through which they are then fitted."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from darls_central._agreement.agreed import AgreedVariable, Agreement
from darls_central._federation import Federation
from darls_central._fitting.exchange import Exchange
from darls_central._fitting.pool import Pool, Troubles
from darls_central._fitting.standardise import standardise
from darls_common._glm import Floats, wire
from darls_common._glm.coding import Coding
from darls_common._glm.margin import Margin
from darls_common._labels import name_key
from darls_common._v1 import site_pb2, sums_pb2


@dataclass(frozen=True)
class Session:
    """What all of a run's models share."""

    sites: Federation
    agreement: Agreement
    seed: int
    folds: int
    extended: bool  # the sums and requests of the feature `flexible` are used
    whitens_levels: bool
    weak_prior: bool
    before_round: Callable[[], None]
    troubles: Troubles = field(default_factory=Troubles)

    @cached_property
    def places(self) -> list[int]:
        """
        For each variable's number, its place in the agreement.

        Ties fall by these numbers, so they must not follow the order of any file's columns.
        """

        def rank(place: int) -> bytes:
            name = name_key(self.agreement.variables[place].variable.name)
            return hashlib.sha256(f"{self.seed} {name}".encode()).digest()

        return sorted(range(len(self.agreement.variables)), key=rank)

    @property
    def listed(self) -> list[int]:
        """The variables' numbers, in the agreement's order."""
        return np.argsort(self.places).tolist()

    @property
    def rows(self) -> int:
        return sum(site.rows for site in self.agreement.sites)

    @property
    def people(self) -> int:
        return sum(site.people or site.rows for site in self.agreement.sites)

    @property
    def clusters(self) -> int:
        """The independent units: people, or whatever a site declares above them."""
        return sum(site.clusters or site.people or site.rows for site in self.agreement.sites)

    @property
    def together(self) -> Floats | None:
        """If there are gaps: the share of the rows that hold both of each pair."""
        counts = self.agreement.together
        return None if counts is None else counts[np.ix_(self.places, self.places)] / self.rows

    @property
    def has_people(self) -> bool:
        return self.extended and any(site.people or site.clusters for site in self.agreement.sites)


@dataclass(frozen=True, eq=False)
class Model:
    session: Session
    variables: tuple[AgreedVariable, ...]
    margins: Mapping[int, Margin] = field(default_factory=dict)
    filling: sums_pb2.Filling | None = None
    products: tuple[tuple[int, int], ...] = ()  # of terms; they need the feature `products`

    @classmethod
    def as_agreed(cls, session: Session) -> "Model":
        return cls(session, tuple(session.agreement.variables[place] for place in session.places))

    def with_families(self, families: Mapping[int, str]) -> "Model":
        variables = list(self.variables)
        for j, family in families.items():
            variables[j] = replace(
                variables[j], variable=replace(variables[j].variable, family=family)
            )
        return replace(self, variables=tuple(variables)) if families else self

    def in_units(self, curved: Iterable[int] = ()) -> "Model":
        """
        With each variable in its file's units, and each level of an ordinal on its own.

        The `curved` numbers keep their margins beside that, for `coding.term(j, curved=True)`.
        """
        numbers = [j for j in curved if j in self.margins and not self.variables[j].level_counts]
        margins = {j: replace(self.margins[j], beside_units=True) for j in numbers}
        return (
            replace(self, margins=margins, products=()) if self.margins or self.products else self
        )

    @cached_property
    def coding(self) -> Coding:
        return standardise(self.variables, self.session.whitens_levels, self.margins, self.products)

    @cached_property
    def request(self) -> site_pb2.Request:
        """All of a request but its batch."""
        session, agreement, coding = self.session, self.session.agreement, self.coding
        request = site_pb2.Request(schema=agreement.schema, coding=wire.pack_coding(coding))
        del request.schema.variables[:]
        for place, variable in zip(session.places, coding.variables, strict=True):
            request.schema.variables.append(agreement.schema.variables[place])
            request.schema.variables[-1].family = variable.family
        if self.filling:
            same = self.filling.coding == request.coding
            request.coding.filling.CopyFrom(self.filling)
            if same:
                request.coding.filling.ClearField("coding")
        return request

    @cached_property
    def pool(self) -> Pool:
        session, agreement = self.session, self.session.agreement
        coding, request = self.coding, self.request
        most_rows = max(site.rows for site in agreement.sites)

        def summer(method: str, batch: sums_pb2.Batch, size: int, work: float) -> Floats:
            session.before_round()
            request.batch.CopyFrom(batch)
            return session.sites.sum(method, request, size, work * most_rows)

        exchange = Exchange(summer, coding, session.seed, session.folds, session.extended)
        return Pool(
            exchange, coding, self.variables, agreement.sites, session.weak_prior, session.troubles
        )
