"""The options of a run, as the study file's [search] table, the command and Python share them."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

SiteEffects = Literal["auto", "all", "none"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Knowledge(Section):
    tiers: tuple[tuple[str, ...], ...] = ()
    required: tuple[tuple[str, str], ...] = ()
    forbidden: tuple[tuple[str, str], ...] = ()
    max_parents: int | None = Field(None, ge=0)


class Settings(Section):
    """None leaves an option to the preset."""

    model_config = ConfigDict(populate_by_name=True)

    preset: Literal["default", "paper"] = "default"
    seed: int = Field(0, ge=0, lt=2**63)
    order: tuple[str, ...] | None = None
    lambda_: float | None = Field(None, alias="lambda", ge=0)
    steps: int | None = Field(None, ge=0)
    alpha: float | None = Field(None, ge=0, le=1)
    penalty: Literal["lasso", "mcp"] = "lasso"
    equal_variance: bool = False
    edges: int | None = Field(None, ge=0)
    bootstrap: int = Field(0, ge=0, le=10_000)
    folds: int = Field(0, ge=0, le=100)
