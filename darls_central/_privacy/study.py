"""A private study once its releases are in: its variables, and what the noise lets it say."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from darls_central._agreement.remarks import listed, quoted
from darls_central._privacy.releases import Releases, fetch_releases
from darls_central._privacy.sites import PrivateSites
from darls_central._result.base import CohortStep
from darls_central._result.privacy import Guarantee, SiteGuarantee
from darls_central._study.file import Study
from darls_central._study.settings import SiteEffects
from darls_common._errors import InputError
from darls_common._labels import name_key
from darls_common._progress import Progress
from darls_common._spec.privacy import study_variables
from darls_common._v1.schema_pb2 import Variable
from darls_common._zcdp import rho_of

_CLEAR = 3  # standard deviations of noise
_FEWEST_TOGETHER = 0.05  # of people: a pair that fewer hold is not tested
_MUCH_NOISE = 0.1  # in a correlation
_MANY_GAPS = 0.3


@dataclass(frozen=True)
class Released:
    study: Study
    sites: PrivateSites
    releases: Releases
    variables: list[Variable]
    left_out: dict[str, str]

    @classmethod
    def fetch(cls, study: Study, sites: PrivateSites, progress: Progress) -> Self:
        """This is what spends the budget."""
        variables = study_variables(sites.schema)
        ordinal = {name_key(n) for n, each in study.variables.items() if each.family == "ordinal"}
        graded = [j for j, each in enumerate(variables) if name_key(each.name) in ordinal]
        progress.note("Asking for the noisy sums...")
        progress.status("Asking for the noisy sums")
        found = cls(study, sites, fetch_releases(sites.schema, graded, sites), variables, {})
        found = found._without_empty(progress)
        found._warn(progress)
        return found

    @cached_property
    def names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    @property
    def site_effects(self) -> SiteEffects:
        lacking = self.releases.scores.between_sites is None
        return "none" if lacking else self.study.site_effects or "auto"

    @cached_property
    def not_testable(self) -> list[tuple[str, str]]:
        moments = self.releases.scores
        least = max(_FEWEST_TOGETHER, _CLEAR * moments.noise())
        gappy = moments.together[-1] < 1
        return [
            (self.names[a], self.names[b])
            for a, b in combinations(range(len(self.names)), 2)
            if gappy[a] and gappy[b] and moments.together[a, b] < min(least, 0.25)
        ]

    @property
    def people_by_site(self) -> dict[str, int]:
        counts = self.releases.attrition[:, -1].clip(min=0).round().astype(int).tolist()
        return dict(zip(self.sites.quotes, counts, strict=True))

    @property
    def flow(self) -> list[CohortStep]:
        rules = self.study.cohort
        steps = [*rules.where, *[f"each person's {rules.keep} row"] * (rules.keep != "all")]
        lost = self.releases.attrition.sum(axis=0)[:-1].clip(min=0)
        if self.sites.schema.incomplete:
            lost = lost[:-1]
        else:
            steps.append("with a complete row")
        remaining = sum(self.people_by_site.values()) + np.append(lost[::-1].cumsum()[::-1], 0)
        return [
            CohortStep(step=step, rows=round(people), approximate=True)
            for step, people in zip(["all rows", *steps], remaining.tolist(), strict=True)
        ]

    @property
    def guarantee(self) -> Guarantee:
        asked = self.sites.schema.privacy
        return Guarantee(
            epsilon=asked.epsilon,
            delta=asked.delta,
            rho=rho_of(asked.epsilon, asked.delta),
            edition=asked.edition,
            noise=self.releases.scores.noise(),
            sites=[
                SiteGuarantee(
                    name=name,
                    has_budget=quote.has_budget,
                    person=quote.person_column,
                    noise_share=quote.noise_share,
                    answered_on=quote.answered_on,
                )
                for name, quote in self.sites.quotes.items()
            ],
        )

    def _without_empty(self, progress: Progress) -> Self:
        releases = self.releases
        noise = releases.attrition_sd * len(releases.attrition) ** 0.5
        if releases.people < _CLEAR * noise:
            raise InputError(
                f"The study has too few people to tell from none, under noise of ±{noise:.0f} in "
                "their count. Check its cohort, or add sites. The sites have charged for it."
            )
        kept = [j for j, each in enumerate(releases.histograms) if not each.empty]
        if len(kept) == len(self.names):
            return self
        empty = [name for j, name in enumerate(self.names) if j not in kept]
        text = (
            f"Hardly anyone has a value of {quoted(empty)}. Check the `levels` against the sites' "
            "labels; each steward sees with `darls-local check` how the cells are read."
        )
        if len(kept) < 2:
            raise InputError(f"{text} The sites have charged for this study.")
        progress.warn(f"{text} Such a variable is left out.")
        releases = replace(
            releases,
            histograms=[releases.histograms[j] for j in kept],
            scores=releases.scores.among(kept),
            units=releases.units.among(kept),
        )
        return replace(
            self,
            releases=releases,
            variables=[self.variables[j] for j in kept],
            left_out=dict.fromkeys(empty, "hardly anyone has a value"),
        )

    def _warn(self, progress: Progress) -> None:
        quotes, histograms = self.sites.quotes, self.releases.histograms
        if repeated := [f"{name} ({q.answered_on})" for name, q in quotes.items() if q.answered]:
            progress.note(
                f"This cost nothing at {listed(repeated)}, which repeated the answers of that day. "
                "For the table as it is now, set another `edition` under [privacy]."
            )
        if embedded := [site for site in self.study.sites if site.embedded]:
            progress.note(
                f"{'An embedded site keeps' if len(embedded) == 1 else 'Embedded sites keep'} no "
                "ledger, so each run draws new noise, and spends its epsilon again."
            )
        if (noise := self.releases.scores.noise()) > _MUCH_NOISE:
            progress.warn(
                f"The noise in each correlation is about ±{noise:.2f}, so only the strongest links "
                "can show. It falls with more people, fewer variables or levels, and fewer sites."
            )
        if len(quotes) > 1 and self.site_effects != (self.study.site_effects or "auto"):
            progress.warn(
                "This run has no site effects, so a difference between sites can show as a false "
                "edge or effect. Sites that share their noise, or two that mask, cannot give them. "
                'With `site_effects = "all"` each site adds the whole noise.'
            )
        if clustered := [name for name, quote in quotes.items() if quote.has_clusters]:
            progress.warn(
                f"The people at {listed(clustered)} come in clusters, but under privacy they count "
                "as independent. Expect intervals that are too narrow."
            )
        pairs = list(zip(self.variables, histograms, strict=True))
        if gappy := [each.name for each, counts in pairs if counts.gap_share > _MANY_GAPS]:
            progress.warn(
                f"Over {_MANY_GAPS:.0%} of people have no value of {quoted(gappy)}. A label "
                "outside `levels`, or a cell that is no plain number, counts as a gap. Under "
                "privacy, gaps are taken to fall completely at random."
            )
        if piled := [each.name for each, counts in pairs if each.bounds and counts.piled_at_top]:
            progress.warn(
                f"Many values of {quoted(piled)} lie at the upper bound, and may have been cut "
                "down to it. Check its `bounds` and units."
            )
