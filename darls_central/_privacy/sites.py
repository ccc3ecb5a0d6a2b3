"""The federation as a private study sees it: first what it would cost, and then its steps."""

from collections.abc import Sequence

from darls_central._agreement.remarks import listed
from darls_central._federation import Federation
from darls_central._privacy.declarations import check_columns, private_reading
from darls_central._study.file import Study
from darls_common._errors import InputError
from darls_common._glm import Floats
from darls_common._progress import Progress
from darls_common._spec.features import PRIVACY
from darls_common._spec.privacy import summand_size
from darls_common._v1 import site_pb2
from darls_common._v1.privacy_pb2 import Step


class PrivateSites:
    """To make one costs nothing, and meets every refusal that the study would."""

    def __init__(
        self, federation: Federation, study: Study, effects: Sequence[str], progress: Progress
    ) -> None:
        self.federation, self.schema = federation, private_reading(study)
        if lacking := federation.lacking(PRIVACY):
            raise InputError(
                f"A private study needs noise that {listed(lacking)} cannot add. Upgrade DARLS "
                "there, with its extra: `pip install '.[privacy]'`. A site with a "
                "`pinned_schema` must also replace it by approvals."
            )
        greetings = federation.greetings
        named = {name: told.columns for name, told in greetings.items() if told.columns}
        check_columns(study, self.schema, named, len(named) == len(greetings))
        self.schema.privacy.shared_among[:] = self._sharing(study, progress)
        proposal = site_pb2.Proposal(
            title=study.title,
            purpose=study.purpose,
            reading=self.schema,
            sites=sorted(federation.own_names),
        )
        quotes = federation.submit_private(proposal, effects)
        self.quotes = dict(zip(federation.names, quotes, strict=True))
        check_columns(study, self.schema, {n: q.columns for n, q in self.quotes.items()}, True)
        self.noise_shares = [quote.noise_share for quote in quotes]
        longest = max((quote.answered for quote in quotes), key=len)
        if any(list(quote.answered) != longest[: len(quote.answered)] for quote in quotes):
            raise InputError(
                "Some of these sites have answered this study in different company, and would "
                'repeat answers that do not add up. Set `edition = "2"` under [privacy], which is '
                "paid for anew."
            )
        self.answered = [Step.FromString(step) for step in longest]

    def ask(self, step: Step) -> tuple[Floats, list[list[float]]]:
        request = site_pb2.Request(schema=self.schema, step=step)
        return self.federation.sum_noisy(request, sum(map(summand_size, step.queries)))

    def _sharing(self, study: Study, progress: Progress) -> Sequence[str]:
        """The largest group whose stewards all name each other. Any other site adds it all."""
        offers = [tuple(told.shares_noise) for told in self.federation.greetings.values()]
        agreed = [group for group in offers if group and offers.count(group) == len(group)]
        if any(offers) and not agreed:
            progress.note(
                "The sites that would share their noise name different peers, so none do."
            )
        if not agreed or not self.federation.masked or study.site_effects == "all":
            return ()
        return max(agreed, key=lambda group: (len(group), group))
