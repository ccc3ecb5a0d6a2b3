"""What schema agreement settles, and fitting starts from."""

from dataclasses import dataclass, field
from functools import cached_property

from darls_central._agreement.life_table import LifeTable
from darls_central._result.records import CohortStep
from darls_central._study.definitions import Implications
from darls_common._doubts import Doubt
from darls_common._glm import Floats
from darls_common._v1 import schema_pb2
from darls_common._variables import Variable


@dataclass(frozen=True)
class AgreedVariable:
    """A variable and its pooled summary over the rows used, after any transform."""

    variable: Variable
    inferred: bool  # the study did not declare the family
    transform: str | None
    intervened: bool  # an experiment set it in some row of some site
    level_counts: tuple[float, ...] = ()  # if categorical; all above 0
    mean: float = 0.0  # if numeric
    spread: float = 1.0  # if numeric: the standard deviation (divisor n), above 0
    gaps: float = 0.0  # rows used that have no value of it; its summary is over the others
    may_be_ordinal: bool = False  # no family is declared, and its 3 or more levels have an order
    may_be_count: bool = False  # no family is declared, and it holds whole numbers from 0 up
    whole: bool = False  # it is a number, and all its values are whole
    # Of a time to an event. Its mean and spread are those of its martingale residual.
    life_table: LifeTable | None = None

    @property
    def imputed(self) -> bool:
        """A time to an event never is: without one, a row is censored at 0."""
        return bool(self.gaps) and not self.life_table


@dataclass(frozen=True)
class AgreedSite:
    name: str
    rows: int
    rows_dropped: int
    dropped_by: dict[str, int]  # column -> rows in which it is missing
    limits: schema_pb2.Limits
    people: int = 0  # behind the rows used, if some have several rows
    clusters: int = 0  # such as clinics, if the site declares any above the person
    gaps: dict[str, int] = field(default_factory=dict)  # variable -> rows used without a value
    withheld: dict[str, int] = field(default_factory=dict)  # of those, by the site's policy
    intervened: tuple[str, ...] = ()  # the variables that an experiment set in some of its rows


@dataclass(frozen=True)
class Agreement:
    schema: schema_pb2.Schema
    variables: tuple[AgreedVariable, ...]  # in the order of `schema.variables`
    sites: tuple[AgreedSite, ...]
    left_out: dict[str, str]  # column -> why it is no variable
    # If any row used has a gap: for each pair of variables, the rows of all sites that hold both.
    together: Floats | None = None
    # Pairs of which the rows that hold both can say nothing.
    not_testable: list[tuple[str, str]] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    flow: list[CohortStep] = field(default_factory=list)
    implied: Implications = field(default_factory=Implications)  # by the study's formulas
    effective_rows: float | None = None  # Kish's, if the rows have weights

    @property
    def weighted(self) -> bool:
        return self.effective_rows is not None

    def rows_holding(self, first: str, second: str) -> int:
        """The rows of all sites that have a value of both variables."""
        if self.together is None:
            return sum(site.rows for site in self.sites)
        return round(self.together[self._places[first], self._places[second]])

    @cached_property
    def _places(self) -> dict[str, int]:
        return {agreed.variable.name: place for place, agreed in enumerate(self.variables)}
