"""The records of an effect, and of the table that describes its patients."""

from typing import Literal

from darls_central._result.base import CohortStep, Record
from darls_central._result.privacy import Guarantee

Estimator = Literal["doubly_robust", "regression", "weighting", "crude"]
Population = Literal["all", "treated", "overlap"]


class Group(Record):
    level: str | None  # None for all rows
    rows: int


class VariableSummary(Record):
    """A number, or one level of a category. Each list is by group, with None for no values."""

    name: str
    level: str | None = None
    transform: str | None = None  # a number's figures are on this scale
    means: list[float | None]  # of a level, its share of the rows with a value
    standard_deviations: list[float | None] = []
    quartiles: list[tuple[float, float, float] | None] = []
    counts: list[int] = []  # of a level; weighted, if the rows are
    blanks: list[int]
    # The later group less the earlier; of more than two, the largest between any pair.
    standardised_difference: float | None = None


class Description(Record):
    """Table 1."""

    by: str | None = None
    groups: list[Group]
    variables: list[VariableSummary]
    weighted: bool = False
    notes: list[str] = []


class SiteEstimate(Record):
    site: str
    estimate: float
    low: float
    high: float


class Heterogeneity(Record):
    """Among the sites that are large enough for an estimate of their own."""

    sites: int
    q: float  # Cochran's
    p: float
    i2: float  # from 0 to 1
    tau: float  # the standard deviation of the sites' true effects
    prediction_low: float  # for the effect at another hospital
    prediction_high: float
    estimates: list[SiteEstimate] = []  # only where no site masks


class EffectEstimate(Record):
    """
    What setting A to one value rather than another does to B in a population: a difference in B's
    mean, or in the risk of its `level`. Intervals are of 95%.
    """

    contrast: str  # such as "1 against 0"
    level: str | None = None
    estimator: Estimator = "regression"
    population: Population = "all"
    subgroup: str | None = None  # a level of the effect's `by`
    adjusted_for: list[str]
    estimate: float
    low: float
    high: float
    standard_error: float | None = None
    p_value: float | None = None
    means: tuple[float, float] | None = None  # or risks: under the contrast's two values, in order
    ratio: float | None = None  # of the two, for risks and counts
    ratio_low: float | None = None
    ratio_high: float | None = None
    # The risk ratio with both A and B that a hidden cause needs to explain the estimate away,
    # and to bring the interval to no effect. None where there can be no such cause.
    e_value: float | None = None
    e_value_of_interval: float | None = None
    # Of a time to an event. All above is then of the risk by the horizon.
    horizon: float | None = None
    hazard_ratio: float | None = None  # by Cox's model, with a baseline for each site
    hazard_ratio_low: float | None = None
    hazard_ratio_high: float | None = None
    hazard_ratio_p: float | None = None
    log_hazard_ratio_error: float | None = None
    proportional_hazards_p: float | None = None  # that the hazard ratio is constant in time
    restricted_means: tuple[float, float] | None = None  # of the time without the event
    restricted_mean_difference: float | None = None
    restricted_mean_low: float | None = None
    restricted_mean_high: float | None = None
    arm_rows: tuple[int, int] | None = None  # with each of the contrast's two levels
    heterogeneity: Heterogeneity | None = None
    by_site: bool = False  # adjusted for the site too
    poor_overlap: bool = False
    few_events: bool = False  # the intervals reach as far as those of a small table
    why: str = ""  # this adjustment, in plain words

    @property
    def adjustment(self) -> str:
        return ", ".join(self.adjusted_for + ["the site"] * self.by_site) or "nothing"


class Balance(Record):
    """Standardised differences: the contrast's first level less its second."""

    variable: str
    level: str | None = None
    before: float
    after: float
    contrast: str
    subgroup: str | None = None


class Overlap(Record):
    contrast: str
    # By population: the share of its patients who had almost no chance of one of the two values.
    without_a_chance: dict[Population, float]
    effective_sizes: tuple[float, float] | None = None  # of the two arms, once weighted
    # The chance of the first level against the second, at the ends of some bins, and for each of
    # the two arms the share of its patients in each bin.
    propensities: list[float] = []
    shares: list[list[float]] = []


class DoseResponse(Record):
    """B's mean, or the risk of its `level`, were everyone given each value."""

    level: str | None = None
    values: list[float]
    means: list[float]
    low: list[float]
    high: list[float]


class RiskCurve(Record):
    """The risk of the event by each time, were everyone given one value, with a pointwise band."""

    contrast: str
    level: str
    times: list[float]
    risks: list[float]
    low: list[float]
    high: list[float]
    at_risk: list[int] = []  # the rows that did have that level


class FollowUp(Record):
    """Of an effect on a time to an event."""

    time: str  # the column, whose units all times have
    origin: float = 0.0  # risks are of those who are free of events then
    horizon: float
    horizon_given: bool
    events: int
    competing_events: int = 0
    late_entry: bool = False
    curves: list[RiskCurve] = []
    cox_splines: list[str] = []  # the other terms of Cox's model are straight
    not_proportional: list[str] = []  # among the variables adjusted for


class NegativeControl(Record):
    outcome: str
    estimates: list[EffectEstimate]


class WorkingModel(Record):
    family: str
    splines: list[str] = []  # the variables that act through one
    products: list[tuple[str, str]] = []


class Method(Record):
    """What ran, for the first adjustment."""

    darls_version: str
    sites: dict[str, int]  # their rows
    masked: bool
    source: Literal["given", "graph", "learned", "tiers"]  # of the adjustment
    candidates: int | None = None  # among which confounders were selected, if not all were taken
    outcome_model: WorkingModel
    propensity_model: WorkingModel | None = None
    logged: bool = False  # the outcome's model is of its logarithm
    fell_back: bool = False  # on regression, since an arm cannot carry weights
    people: int | None = None  # if some have several rows
    clusters: int | None = None  # above the person
    weighted: bool = False  # by sampling weights
    imputed: dict[str, int] = {}  # by variable: its gaps
    imputations: int = 0


class Effect(Record):
    """
    An estimate for each adjustment, contrast and level; then those of any subgroups. All else is
    of the first adjustment. `notes` say what to bear in mind.
    """

    of: str
    on: str
    by: str | None = None
    estimates: list[EffectEstimate]
    sensitivity: list[EffectEstimate] = []  # by the other estimators
    interaction_p: float | None = None  # that the difference is the same in all subgroups
    heterogeneity: Heterogeneity | None = None  # that of the first estimate
    balance: list[Balance] = []
    overlap: list[Overlap] = []
    dose_response: list[DoseResponse] = []
    follow_up: FollowUp | None = None
    negative_controls: list[NegativeControl] = []
    baseline: Description | None = None  # by arm
    outcomes: Description | None = None  # likewise
    method: Method | None = None
    cohort: list[CohortStep] = []
    privacy: Guarantee | None = None
    rows: int = 0
    rounds: int | None = None  # in all, of a question that was asked on its own
    has_path: bool = True  # some direction that the graph allows leads from `of` to `on`
    may_be_confounded: bool = True  # by a cause that nobody measured
    notes: list[str] = []
