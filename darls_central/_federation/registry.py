"""Who the sites are: each one once, under a name of its own."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from darls_central._federation.transports.link import Link
from darls_central._study.file import SiteEntry, name_key
from darls_common._errors import InputError
from darls_common._net.protocol import qualified_name
from darls_common._progress import Progress
from darls_common._v1 import site_pb2


@dataclass(frozen=True)
class Registry:
    names: tuple[str, ...]  # as the analyst knows the sites
    own_names: tuple[str, ...]  # as a schema must name them
    namesakes: tuple[bytes, ...]
    fingerprints: tuple[bytes, ...]
    dates: tuple[bytes, ...] = ()  # likewise, of what only a study's formulas can read


def embedded_names(sites: Sequence[SiteEntry]) -> list[str]:
    """A name for each site, should it be embedded: the study's, or else one made from its file."""
    stems = Counter(name_key(site.data.stem) for site in sites if isinstance(site.data, Path))

    def proposal(number: int, site: SiteEntry) -> str:
        if not isinstance(site.data, Path):
            return f"site{number}"
        shared = stems[name_key(site.data.stem)] > 1
        folder = site.data.absolute().parent.name
        return f"{folder}/{site.data.stem}" if shared else site.data.stem

    return _made_unique(sites, [proposal(number, site) for number, site in enumerate(sites, 1)])


def register(
    sites: Sequence[SiteEntry], greetings: dict[Link, site_pb2.Reply], progress: Progress
) -> Registry:
    if repeats := repeated_sites(greetings):
        raise InputError("\n".join(repeats.values()))
    uses = Counter(name_key(reply.greeting.site_name) for reply in greetings.values())
    own_names, namesakes = [], []
    for reply in greetings.values():
        name = reply.greeting.site_name
        if uses[name_key(name)] > 1:
            namesakes.append(reply.fingerprint)
            name = qualified_name(name, reply.fingerprint)
        own_names.append(name)

    proposals = [link.name or own for link, own in zip(greetings, own_names, strict=True)]
    names = _made_unique(sites, proposals)
    given = {name_key(site.name) for site in sites if site.name}
    for link, name, own in zip(greetings, names, own_names, strict=True):
        link.name = name
        if name_key(own) in given - {name_key(name)}:
            progress.warn(
                f"The site that the study calls {name} calls itself {own}, which is the study's "
                "name for another. Check that their addresses are not swapped."
            )
    fingerprints = tuple(reply.fingerprint for reply in greetings.values())
    dates = tuple(reply.greeting.dates for reply in greetings.values())
    return Registry(tuple(names), tuple(own_names), tuple(namesakes), fingerprints, dates)


def repeated_sites(greetings: dict[Link, site_pb2.Reply]) -> dict[Link, str]:
    """Each site that an earlier entry has already reached, and what to say of it."""
    first: dict[bytes, Link] = {}
    repeats: dict[Link, str] = {}
    for link, reply in greetings.items():
        for mark in filter(None, (reply.fingerprint, reply.greeting.contents)):
            if (earlier := first.setdefault(mark, link)) is not link:
                repeats.setdefault(link, same_table(earlier, link))
    return repeats


def same_table(first: Link, second: Link) -> str:
    return (
        f"The same site is listed twice: {first} and {second} hold the same table, whose rows "
        "would count double. Remove one."
    )


def _made_unique(sites: Sequence[SiteEntry], proposals: Sequence[str]) -> list[str]:
    """The study's names where it gives them; elsewhere the proposals, numbered if taken."""
    taken = {name_key(site.name) for site in sites if site.name}
    names = []
    for site, proposal in zip(sites, proposals, strict=True):
        name, number = site.name or proposal, 1
        while not site.name and name_key(name) in taken:
            number += 1
            name = f"{proposal}-{number}"
        taken.add(name_key(name))
        names.append(name)
    return names
