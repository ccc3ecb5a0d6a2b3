"""All the refusals of one round, as one error."""

from collections.abc import Mapping, Sequence

from darls_central._federation.transports.link import Link
from darls_common._errors import RefusedError
from darls_common._net.protocol import refusing_rule


class SitesRefusedError(RefusedError):
    def __init__(self, refusals: Mapping[Link, RefusedError], links: Sequence[Link]) -> None:
        # By the site's place in the study.
        self.rules = {links.index(link): refusing_rule(error) for link, error in refusals.items()}
        lines = [str(link.blame(error)) for link, error in refusals.items()]
        heading = [f"{len(lines)} of {len(links)} sites refuse."] * (len(lines) > 1)
        super().__init__("\n".join([*heading, *lines]))
