"""The steward's rules on what may leave the site."""

from pydantic import BaseModel, ConfigDict, Field

from darls_common._errors import RefusedError


class Policy(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    columns: tuple[str, ...] | None = None  # those offered; None offers all
    min_rows: int = Field(10, ge=1)
    max_levels: int = Field(40, ge=2)
    min_label_rows: int = Field(3, ge=1)
    max_coefficient: float = Field(1000.0, gt=0)
    max_parameters_per_row: float | None = Field(None, gt=0)
    min_cell: int = Field(1, ge=1)
    require_masking: bool = False


def refusal(rule: str, reason: str) -> RefusedError:
    return RefusedError(f"the policy rule `{rule}` refuses this: {reason}")
