"""The contents of result.json."""

from typing import Any, Literal, Self

from pydantic import model_validator

from darls_central._result.base import CohortStep as CohortStep
from darls_central._result.base import Record
from darls_central._result.effect_records import Effect
from darls_central._result.privacy import Guarantee
from darls_common._doubts import Doubt
from darls_common._glm.families import FAMILIES
from darls_common._variables import FamilyName

FORMAT_VERSION = 1

# What fixes an edge's direction. The first three make it directed in the CPDAG. "likelihood" is
# reversible by the graph's structure, but every equivalent DAG that reverses it fits clearly worse.
Direction = Literal["structure", "intervention", "knowledge", "likelihood", "undetermined"]


class VariableRecord(Record):
    name: str
    family: FamilyName
    levels: list[str] = []  # the first is the reference
    transform: str | None = None
    inferred: bool = False
    intervened: bool = False
    differs_by_site: bool = False
    gaps: int = 0  # rows used that have no value of it
    wild_cells: int = 0  # so far from the rest that the search took them for outliers
    latent: bool = False  # its edges are those of a measurement that it records in levels

    @property
    def graded(self) -> bool:
        """Its levels have an order, and one slope for each parent serves them all."""
        family = FAMILIES[self.family]
        return family.categorical and not family.canonical


class SiteRecord(Record):
    name: str
    rows: int
    rows_dropped: int = 0
    dropped_by: dict[str, int] = {}
    gaps: dict[str, int] = {}  # variable -> rows used without a value; `rows` if the site lacks it
    withheld: dict[str, int] = {}  # of those gaps, the ones that the site's policy made
    people: int | None = None  # behind `rows`, if some have several


class Edge(Record):
    """An edge source → target. `weight` is the norm of its block of standardised coefficients."""

    source: str
    target: str
    weight: float
    direction: Direction = "undetermined"
    confidence: float | None = None
    rows: int | None = None  # that hold both ends; None in a result of 0.1.0
    curved: bool = False


PagMark = Literal["tail", "arrow", "circle"]


class PagEdge(Record):
    """
    An adjacent pair of the partial ancestral graph. A tail at a variable says that it is a cause
    of the other, an arrow that it is not, and a circle that the data do not tell.
    """

    first: str
    first_mark: PagMark
    second: str
    second_mark: PagMark
    assumed: bool = False  # the study requires this edge, so it is no finding


class Coefficient(Record):
    """A term of a variable's linear predictor, in the user's units."""

    parent: str | None  # None for the intercept
    parent_level: str | None = None  # against the parent's reference level
    level: str | None = None  # of a categorical child, against its reference level
    estimate: float
    standard_error: float | None = None  # given the graph; None where no finite estimate exists
    effect: float | None = None  # the estimate on the scale of NodeModel.effect_scale


class TableRow(Record):
    parent_levels: list[str]
    rows: float
    probabilities: list[float]  # by the child's levels; its margin where `rows` is 0


class Curve(Record):
    """
    A curved edge: the child's linear predictor at values of the parent, less that at the parent's
    median, with a 95% band. The child's other parents are held fixed. For a gaussian child it is
    the change in its median, with the other parents at their average.
    """

    parent: str
    level: str | None = None  # of a multinomial or bernoulli child
    reference: float  # the median
    values: list[float]
    estimates: list[float]
    low: list[float]
    high: list[float]


class FitCheck(Record):
    """What the searched model leaves unexplained. Gains are in nats a row; 0 if by chance."""

    miscalibration: float = 0.0  # the gain from bending the linear predictor
    curvature: dict[str, float] = {}  # by straight parent: the gain from its square
    dispersion: float | None = None  # of a count: Pearson's statistic for each row
    unexplained: float | None = None  # of a measurement: the share of its variance
    skewness: float | None = None  # of a measurement's residuals
    kurtosis: float | None = None
    concerns: list[str] = []  # in words, where the fit is poor


class Interaction(Record):
    """Two parents act through their product. `weight` is the norm of its standardised block."""

    first: str
    second: str
    weight: float
    sign: int | None = None  # of its coefficient, where it has just one


class NodeModel(Record):
    """
    One variable given its parents. `coefficients` is always the additive fit; where the search
    chose all interactions, `table` is the fitted model and the coefficients summarise it.
    With site effects the intercept is that of an average site.
    """

    variable: str
    parents: list[str]
    link: Literal["identity", "logit", "log", "inverse"]
    effect_scale: Literal[
        "slope", "odds ratio", "rate ratio", "hazard ratio", "mean ratio", "slope of 1/mean"
    ]
    coefficients: list[Coefficient]
    dispersion: float | None = None
    table: list[TableRow] | None = None
    separated: bool = False  # the parents predict some level perfectly
    curves: list[Curve] = []  # `coefficients` has these parents too, as if they were straight
    interactions: list[Interaction] = []  # `coefficients` leaves these out
    fit: FitCheck | None = None


class PairConfidence(Record):
    """Shares of resamples; forward + backward + undirected = adjacent."""

    first: str
    second: str
    adjacent: float
    forward: float
    backward: float
    undirected: float


class LambdaPoint(Record):
    penalty: float
    bic: float
    edges: int


class Trace(Record):
    lambda_path: list[LambdaPoint] = []
    annealing: list[float] = []  # f(order) after each step
    rounds_by_stage: dict[str, int] = {}


class ValidationScore(Record):
    """Means over the folds. The likelihood is per held-out row; the BIC is the training rows'."""

    graph: str  # "learned", "empty" or the name of a supplied graph
    held_out_log_likelihood: float
    standard_error: float
    bic: float
    edges: float


class Communication(Record):
    rounds: int
    bytes_sent: int
    bytes_received: int


class ResultRecord(Record):
    format_version: int = FORMAT_VERSION
    darls_version: str = ""
    variables: list[VariableRecord]
    sites: list[SiteRecord]
    order: list[str]
    edges: list[Edge]
    score: float
    converged: bool
    communication: Communication
    secure_aggregation: bool = False
    seed: int = 0
    penalty: float | None = None  # the λ that was used
    settings: dict[str, Any] = {}
    left_out: dict[str, str] = {}
    warnings: list[str] = []
    doubts: list[Doubt] = []  # about the data; an effect's notes repeat those that bear on it
    models: list[NodeModel] = []
    pairs: list[PairConfidence] = []  # with a bootstrap: each pair that was ever adjacent
    validation: list[ValidationScore] = []
    pag: list[PagEdge] | None = None  # None in a result of 0.1.0
    timed_out: bool = False  # the run's time limit ended it: this is the best graph so far
    effects: list[Effect] = []  # the study's questions
    # Pairs that no rows show varying together: the lack of an edge says nothing about them.
    not_testable: list[tuple[str, str]] = []
    cohort: list[CohortStep] = []  # starts with all rows
    derived: dict[str, str] = {}  # the study's formulas
    weights: str | None = None  # the column of sampling weights
    effective_rows: float | None = None  # under those weights, by Kish's formula
    privacy: Guarantee | None = None  # with one, every figure has noise, and `rows` count people
    trace: Trace = Trace()

    @model_validator(mode="after")
    def _check(self) -> Self:
        place = {name: position for position, name in enumerate(self.order)}
        names = [variable.name for variable in self.variables]
        if sorted(names) != sorted(self.order) or len(place) < len(names):
            raise ValueError("`order` must list each variable once")
        parents: dict[str, set[str]] = {name: set() for name in names}
        for edge in self.edges:
            if not place.get(edge.source, len(place)) < place.get(edge.target, -1):
                raise ValueError(f"the edge {edge.source} -> {edge.target} does not follow `order`")
            parents[edge.target].add(edge.source)
        for pair in self.pag or ():
            if len({pair.first, pair.second} & place.keys()) < 2:
                raise ValueError(f"`pag` joins {pair.first} and {pair.second}, not two variables")
        for model in self.models:
            if set(model.parents) != parents.get(model.variable):
                raise ValueError(f"the model of `{model.variable}` does not match the edges")
        return self
