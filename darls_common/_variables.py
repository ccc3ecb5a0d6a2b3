"""A variable of the agreed schema."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from darls_common._glm.families import FAMILIES

if TYPE_CHECKING:
    FamilyName = str
else:  # pydantic then checks a name, and lists the choices
    FamilyName = Literal[*FAMILIES]


def is_categorical(family: str | None) -> bool:
    """A family that is not yet settled is not."""
    return family in FAMILIES and FAMILIES[family].categorical


@dataclass(frozen=True)
class Variable:
    name: str
    family: FamilyName
    levels: tuple[str, ...] = ()  # of a categorical variable; the first is the reference

    @property
    def categorical(self) -> bool:
        return is_categorical(self.family)

    @property
    def censored(self) -> bool:
        return FAMILIES[self.family].censored

    @property
    def width(self) -> int:
        """The number of coded columns: d_j in the paper."""
        return len(self.levels) - 1 if self.categorical else 1
