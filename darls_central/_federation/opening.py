"""From a list of sites to a federation that is ready for requests."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

from darls_central._federation.checkpoints.checkpoint import Checkpoint
from darls_central._federation.connection import Connection
from darls_central._federation.federation import Federation
from darls_central._federation.registry import embedded_names, register, repeated_sites
from darls_central._federation.rounds import Patience, Rounds, greet_all, try_greeting
from darls_central._federation.safeguards import announce
from darls_central._federation.transports.link import Link, TurnedAwayError
from darls_central._study.file import SiteEntry
from darls_common._errors import DarlsError, InputError, RefusedError, UnreachableError
from darls_common._progress import Progress
from darls_common._v1 import site_pb2

# A site that is already dialling arrives within this time, and is not reported as absent.
_ARRIVAL_SECONDS = 3.0
_MASKING_REQUIRED = RefusedError(
    "the policy rule `require_masking` refuses this: this run does not use secure aggregation"
)


@contextmanager
def open_federation(
    sites: Sequence[SiteEntry],
    connection: Connection,
    progress: Progress,
    checkpoint: Checkpoint | None = None,
) -> Iterator[Federation]:
    masked = _decide_masking(sites, connection)
    with ExitStack() as stack:
        if checkpoint:
            stack.enter_context(checkpoint.claim(progress))
        links = _make_links(sites, connection, progress, stack)
        patience = Patience(connection.first_wait, progress)
        for site, link in zip(sites, links, strict=True):
            if site.dials_in:
                patience.allow(link, connection.later_wait)
        # Tables are read one after another, to keep the peak of memory low and Ctrl-C prompt.
        found = {link: link.greet() for link in _embedded(links, sites)}
        found |= greet_all([link for link in links if link not in found], patience)
        greetings = {link: found[link] for link in links}
        registry = register(sites, greetings, progress)
        for link, reply in greetings.items():
            patience.relieve(link)
            if reply.greeting.require_masking and not masked:
                raise link.blame(_MASKING_REQUIRED)
        embedded = _embedded(links, sites)
        daemons = {link: greetings[link].greeting for link in links if link not in embedded}
        obstacle = _obstacle_to_masking(sites, connection) or "--masking off was given"
        announce(daemons, connection, None if masked else obstacle, progress)
        if checkpoint:
            checkpoint.begin(registry, masked)
        rounds = Rounds(greetings, connection.later_wait, progress)
        yield Federation(registry, rounds, masked, checkpoint, connection.wait, progress)


def diagnose(
    sites: Sequence[SiteEntry], connection: Connection, progress: Progress | None = None
) -> list[DarlsError | None]:
    """For each site, what would keep a run from starting and how to fix it, or None."""
    masked = _decide_masking(sites, connection)
    with ExitStack() as stack:
        links = _make_links(sites, connection, progress or Progress(), stack, connection.first_wait)
        with ThreadPoolExecutor(32) as pool:
            outcomes = dict(zip(links, pool.map(try_greeting, links), strict=True))
    repeats = repeated_sites(
        {link: reply for link, reply in outcomes.items() if isinstance(reply, site_pb2.Reply)}
    )

    def problem(site: SiteEntry, link: Link) -> DarlsError | None:
        outcome = outcomes[link]
        if isinstance(outcome, TurnedAwayError):
            return link.blame(RefusedError(outcome))
        if isinstance(outcome, DarlsError):
            # Scripts rely on one exit code for every address that cannot be greeted.
            return UnreachableError(link.blame(outcome)) if site.address else link.blame(outcome)
        if outcome.greeting.require_masking and not masked:
            return link.blame(_MASKING_REQUIRED)
        return InputError(repeats[link]) if link in repeats else None

    return [problem(site, link) for site, link in zip(sites, links, strict=True)]


def _make_links(
    sites: Sequence[SiteEntry],
    connection: Connection,
    progress: Progress,
    stack: ExitStack,
    arrival_seconds: float = _ARRIVAL_SECONDS,
) -> list[Link]:
    # Each kind of site brings heavy imports, which a run without it is spared.
    credentials = None
    if connection.certs and not all(site.embedded for site in sites):
        from darls_common._net.credentials import load_credentials

        credentials = load_credentials(Path(connection.certs), "coordinator")
    if expected := [str(site.name) for site in sites if site.dials_in]:
        from darls_central._federation.transports.dial_in import DiallingLink, Listener

        listener = Listener(expected, connection, credentials, progress, arrival_seconds)
        stack.callback(listener.close)
    links: list[Link] = []
    for site, name in zip(sites, embedded_names(sites), strict=True):
        if site.address:
            from darls_central._federation.transports.remote import RemoteLink

            links.append(RemoteLink(site.name, site.address, connection, credentials))
        elif site.dials_in:
            links.append(DiallingLink(name, listener))
        else:
            from darls_central._federation.transports.embedded import EmbeddedLink

            links.append(EmbeddedLink(site, name, connection.private))
        stack.callback(links[-1].close)
    return links


def _embedded(links: Sequence[Link], sites: Sequence[SiteEntry]) -> list[Link]:
    return [link for link, site in zip(links, sites, strict=True) if site.embedded]


def _decide_masking(sites: Sequence[SiteEntry], connection: Connection) -> bool:
    if not sites:
        raise InputError("There are no sites. Give a study file, --site HOST:PORT or --data FILE.")
    obstacle = _obstacle_to_masking(sites, connection)
    if connection.masking == "on" and obstacle:
        raise InputError(f"--masking on cannot be met: {obstacle}.")
    return connection.masking != "off" and not obstacle


def _obstacle_to_masking(sites: Sequence[SiteEntry], connection: Connection) -> str | None:
    if any(site.embedded for site in sites):
        return "it needs every site to be a daemon, and one is embedded"
    if len(sites) < 2:
        return "it needs two or more sites"
    return None if connection.certs else "it needs certificates, given with --certs DIR"
