"""
The coordinator's adapter for sites of earlier releases.

A site whose steward's consent dates from an earlier release counts as one of that release. The
rest of the coordinator asks what the sites lack, and never which release they run.
"""

from collections.abc import Iterable, Mapping

from darls_common._errors import InputError
from darls_common._glm.families import FAMILIES
from darls_common._spec.features import FLEXIBLE
from darls_common._spec.releases import RELEASE_0_1, RELEASE_0_2
from darls_common._v1 import schema_pb2, site_pb2


class Abilities:
    """Each site's features and kinds of sum, by name."""

    def __init__(self, greetings: Mapping[str, site_pb2.Greeting]) -> None:
        self._offers = {name: _offered(greeting) for name, greeting in greetings.items()}
        self._approved: dict[str, set[str]] = {}

    def note_approval(self, site: str, verdict: site_pb2.Verdict) -> None:
        if verdict.kinds:
            self._approved[site] = {*verdict.features, *verdict.kinds}

    def lacking(self, *needs: str) -> list[str]:
        """The sites that lack any of these features or kinds of sum."""
        return [
            site
            for site, offers in self._offers.items()
            if not offers.intersection(self._approved.get(site, offers)).issuperset(needs)
        ]

    def remedy(self, *needs: str) -> str:
        """What would give every site these, as an order; blank if all have them."""
        sites = self.lacking(*needs)
        outdated = [site for site in sites if not self._offers[site].issuperset(needs)]
        steps = []
        if outdated:
            steps.append(
                f"ask the administrator at {', '.join(outdated)} to upgrade DARLS, or to replace "
                "a `pinned_schema` by approvals"
            )
        if others := [site for site in sites if site not in outdated]:
            steps.append(
                f"change the study's `title`, so that the steward at {', '.join(others)} is asked "
                "again: the approval there dates from an earlier release"
            )
        return "; and ".join(steps)

    def require(self, what: str, *needs: str) -> None:
        if sites := self.lacking(*needs):
            raise InputError(
                f"{what} needs sums that {', '.join(sites)} cannot give. To go on, "
                f"{self.remedy(*needs)}."
            )


def _offered(greeting: site_pb2.Greeting) -> set[str]:
    """Releases up to 0.2.0 do not list their kinds of sum."""
    release = RELEASE_0_2 if FLEXIBLE in greeting.features else RELEASE_0_1
    return {*greeting.features, *(greeting.kinds or release.kinds)}


def first_family(family: str) -> str:
    """The family of 0.1.0 that reads the same values, in which every site can follow agreement."""
    return family and FAMILIES[family].stand_in


def ignored_spellings(description: schema_pb2.Description) -> bool:
    """Asked to keep 042 and 0042 apart, a site of 0.1.0 says nothing of it."""
    return not any(column.as_written for column in description.columns)


def all_mask_in_ring(greetings: Iterable[site_pb2.Greeting]) -> bool:
    return all(greeting.masks_in_ring for greeting in greetings)


def policy_in_words(greeting: site_pb2.Greeting) -> str:
    return greeting.policy or "not told, by a site of an earlier release"
