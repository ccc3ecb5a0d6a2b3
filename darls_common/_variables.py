"""A variable of the agreed schema."""

from dataclasses import dataclass
from typing import Literal

FamilyName = Literal["gaussian", "bernoulli", "multinomial", "poisson", "gamma"]


@dataclass(frozen=True)
class Variable:
    name: str
    family: FamilyName
    levels: tuple[str, ...] = ()  # of a categorical variable; the first is the reference

    @property
    def categorical(self) -> bool:
        return self.family in ("bernoulli", "multinomial")

    @property
    def width(self) -> int:
        """The number of coded columns: d_j in the paper."""
        return len(self.levels) - 1 if self.categorical else 1
