"""What the records of a graph and of an effect share."""

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class CohortStep(Record):
    """The rows of all sites that remain after a rule."""

    step: str
    rows: int
    unknown: int = 0  # of those that it left out: for want of a value
    approximate: bool = False  # some site's policy rounds the counts
