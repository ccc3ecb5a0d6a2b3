"""The options of a run, as the study file's [search] table, the command and Python share them."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from darls_common._errors import InputError
from darls_common._labels import did_you_mean

SiteEffects = Literal["auto", "all", "none"]
Incomplete = Literal["use", "drop"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Knowledge(Section):
    tiers: tuple[tuple[str, ...], ...] = ()
    required: tuple[tuple[str, str], ...] = ()
    forbidden: tuple[tuple[str, str], ...] = ()
    max_parents: int | None = Field(None, ge=0)
    randomised: tuple[str, ...] = ()


class Question(Section):
    """An [[effects]] table: what does setting `of` do to `on`?"""

    of: str
    on: str
    adjust: tuple[str, ...] | None = None  # None leaves the choice to the graph
    by: str | None = None  # the variable whose levels are subgroups
    estimator: Literal["doubly_robust", "regression", "weighting"] | None = None
    population: Literal["all", "treated", "overlap"] = "all"
    horizon: float | None = Field(default=None, gt=0, allow_inf_nan=False)  # of a time to an event
    graph: str | None = None  # the file of the analyst's own
    negative_controls: tuple[str, ...] = Field(
        (), max_length=50
    )  # outcomes that `of` cannot affect

    @property
    def names(self) -> tuple[str, ...]:
        by = [self.by] if self.by else []
        return self.of, self.on, *(self.adjust or ()), *by, *self.negative_controls

    @classmethod
    def of_options(cls, **options: object) -> Self:
        """From those of a command or a call. None leaves one out."""
        try:
            return cls.model_validate({k: v for k, v in options.items() if v is not None})
        except ValidationError as error:
            problem = error.errors()[0]
            key, given = problem["loc"][0], problem["input"]
            raise InputError(f"`{key}` cannot be {given!r}. {problem['msg']}.") from None


class Settings(Section):
    """None leaves an option to the preset."""

    model_config = ConfigDict(populate_by_name=True)

    preset: Literal["default", "paper"] = "default"
    model: Literal["flexible", "linear"] | None = None
    seed: int = Field(0, ge=0, lt=2**63)
    order: tuple[str, ...] | None = None
    lambda_: float | None = Field(None, alias="lambda", ge=0)
    steps: int | None = Field(None, ge=0)
    alpha: float | None = Field(None, ge=0, le=1)
    penalty: Literal["lasso", "mcp"] = "lasso"
    equal_variance: bool = False
    edges: int | None = Field(None, ge=0)
    bootstrap: int | None = Field(None, ge=0, le=10_000)
    resampling: Literal["quick", "full"] = "quick"
    max_time: float | None = Field(None, gt=0)  # seconds
    folds: int = Field(0, ge=0, le=100)
    # To cross-validate beside the learned graph: each by its name, as (parent, child) pairs.
    graphs: dict[str, tuple[tuple[str, str], ...]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.folds == 1:
            raise ValueError("cross-validation needs 2 or more `folds`")
        if self.graphs.keys() & {"learned", "empty"}:
            raise ValueError("`learned` and `empty` are taken as names of graphs; choose another")
        if self.edges is not None and self.lambda_ is not None:
            raise ValueError("`edges` and `lambda` both set the size of the graph; give one")
        return self

    def updated(self, changes: Mapping[str, object]) -> "Settings":
        """With the options of a command or a call laid over it. None changes nothing."""
        given = {key.rstrip("_"): value for key, value in changes.items() if value is not None}
        try:
            return Settings.model_validate(self.model_dump(by_alias=True) | given)
        except ValidationError as error:
            problem = error.errors()[0]
            cause = problem["msg"].removeprefix("Value error, ")
            if not problem["loc"]:
                raise InputError(f"The options do not fit: {cause}.") from None
            key = str(problem["loc"][0])
            if problem["type"] == "extra_forbidden":
                advice = did_you_mean(key, Settings.model_fields)
                raise InputError(f"There is no option `{key}`.{advice}") from None
            raise InputError(f"`{key}` cannot be {problem['input']!r}. {cause}.") from None
