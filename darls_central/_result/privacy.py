"""The guarantee of a private run, as a record and in words."""

import math

from darls_central._result.base import Record


class SiteGuarantee(Record):
    name: str
    has_budget: bool  # it gives nothing exact, and enforces a budget for its table's whole life
    person: str = ""  # what tells people apart; blank if each row is a person
    noise_share: float = 1.0  # of the variance, if it shares the noise with masked peers
    answered_on: str = ""  # if it repeated the answers of an earlier run


class Guarantee(Record):
    """(ε, δ)-differential privacy, for adding or removing one person at one site."""

    epsilon: float
    delta: float
    rho: float  # the same, in zero-concentrated differential privacy
    edition: str = ""
    noise: float = 0.0  # its standard deviation, in a correlation that the graph rests on
    sites: list[SiteGuarantee] = []

    def in_words(self) -> list[str]:
        factor = f"{math.exp(self.epsilon):,.1f}" if self.epsilon < 20 else "billions"
        sentences = [
            f"These figures are differentially private, with ε = {self.epsilon:g} and δ = "
            f"{self.delta:g}: to add or remove one person at a site changes the chance of any "
            f"result by a factor of at most {factor}, but for a chance of δ. Every count is of "
            "people, and has noise in it."
        ]

        def sites(names: list[str], text: str) -> None:
            sentences.extend([text.format(", ".join(names))] * bool(names))

        sites(
            [each.name for each in self.sites if not each.has_budget],
            "There is no budget at {}. The noise was added there too, but nothing stops a "
            "coordinator from asking again, or for exact sums.",
        )
        sites(
            [each.name for each in self.sites if each.noise_share < 1],
            "The noise is shared among {}, so the guarantee at each assumes that the others add "
            "their share and keep it secret.",
        )
        sites(
            [each.name for each in self.sites if not each.person],
            "At {} each row counts as one person.",
        )
        return sentences
