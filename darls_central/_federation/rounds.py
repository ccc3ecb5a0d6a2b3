"""Getting an answer from every site, waiting for any that is away. None is ever left out."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from darls_central._federation.refusals import SitesRefusedError
from darls_central._federation.transports.link import (
    GREET,
    Link,
    LinkDownError,
    Pending,
    TurnedAwayError,
    parse_reply,
)
from darls_common._errors import DarlsError, MismatchError, RefusedError, UnreachableError
from darls_common._progress import Progress
from darls_common._v1 import site_pb2

_RETRY_SECONDS = 0.25
_SLOW_SECONDS = 5.0
MAX_DEADLINE = 24 * 3600.0


class Patience:
    """Names absent sites on screen, and gives up on one that has been absent for too long."""

    def __init__(
        self, seconds: float, progress: Progress, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._seconds = seconds
        self._progress = progress
        self._clock = clock
        self._since: dict[Link, float] = {}
        self._own_seconds: dict[Link, float] = {}

    def allow(self, link: Link, seconds: float) -> None:
        self._own_seconds[link] = seconds

    def bear(self, link: Link, problem: DarlsError) -> None:
        first = link not in self._since
        now = self._clock()
        waited = now - self._since.setdefault(link, now)
        seconds = self._own_seconds.get(link, self._seconds)
        if waited >= seconds and isinstance(problem, TurnedAwayError):
            raise RefusedError(f"Site {link}: {problem}")
        if waited >= seconds:
            raise UnreachableError(
                f"Site {link} is unreachable: {problem} Gave up after {seconds:g} s; "
                "--wait SECONDS changes that."
            )
        if first:
            cause = str(problem).partition(". ")[0].rstrip(".")
            self._progress.note(f"Waiting up to {seconds:g} s for site {link}: {cause}.")
        self._progress.status(f"Waiting for site {link}, {waited:.0f} s so far")

    def relieve(self, link: Link) -> None:
        if self._since.pop(link, None) is not None:
            self._progress.note(f"Site {link} is answering.")


def try_greeting(link: Link) -> site_pb2.Reply | DarlsError:
    try:
        return link.greet()
    except DarlsError as error:
        return error


def greet_all(
    links: Sequence[Link], patience: Patience, awaited: type[DarlsError] = LinkDownError
) -> dict[Link, site_pb2.Reply]:
    """Connect to the sites side by side, trying again after each `awaited` error."""
    greetings: dict[Link, site_pb2.Reply] = {}
    with ThreadPoolExecutor(32) as pool:
        while True:
            tries = {
                pool.submit(try_greeting, link): link for link in links if link not in greetings
            }
            for attempt in as_completed(tries):
                link, outcome = tries[attempt], attempt.result()
                if not isinstance(outcome, DarlsError):
                    greetings[link] = outcome
                elif isinstance(outcome, awaited) and not isinstance(outcome, MismatchError):
                    patience.bear(link, outcome)
                else:
                    raise link.blame(outcome)
            if len(greetings) == len(links):
                return greetings
            time.sleep(_RETRY_SECONDS)


class Rounds:
    def __init__(
        self, greetings: dict[Link, site_pb2.Reply], wait: float, progress: Progress
    ) -> None:
        self.links = list(greetings)
        self.greetings = {link: reply.greeting for link, reply in greetings.items()}
        self._fingerprints = {link: reply.fingerprint for link, reply in greetings.items()}
        self._wait = wait
        self._progress = progress

    def among(self, wanted: Callable[[Link], bool]) -> "Rounds":
        """For a request that only some sites know, and that is no sum."""
        chosen = {
            link: site_pb2.Reply(greeting=greeting, fingerprint=self._fingerprints[link])
            for link, greeting in self.greetings.items()
            if wanted(link)
        }
        return Rounds(chosen, self._wait, self._progress)

    def ask(self, method: str, payload: bytes, deadline: float) -> list[site_pb2.Reply]:
        """Each site's reply, in the sites' order."""
        replies: dict[Link, site_pb2.Reply] = {}
        # One patience for the whole round: a site that dies of this request at each restart must
        # not hold the run for ever.
        patience = Patience(self._wait, self._progress)
        due = self.links
        while True:
            calls = {link: link.send(method, payload, deadline) for link in due}
            for link in due:
                try:
                    replies[link] = self._receive(link, calls.pop(link))
                    patience.relieve(link)
                except LinkDownError as problem:
                    patience.bear(link, problem)
                except DarlsError as error:
                    patience.relieve(link)
                    self._rule_out_changed_data(link)
                    if isinstance(error, RefusedError):
                        raise self._all_refusals({link: error}, calls) from None
                    raise link.blame(error) from None
            due = [link for link in due if link not in replies]
            if not due:
                return [replies[link] for link in self.links]
            time.sleep(_RETRY_SECONDS)
            self._reconnect(due, patience)
            deadline = min(2 * deadline, MAX_DEADLINE)

    def _all_refusals(
        self, refusals: dict[Link, RefusedError], calls: dict[Link, Pending]
    ) -> RefusedError:
        """Others may refuse too. The analyst should hear of all, and each steward's log show it."""
        end = time.monotonic() + _SLOW_SECONDS
        for link, pending in calls.items():
            try:
                pending(max(end - time.monotonic(), 0))
            except RefusedError as error:
                refusals[link] = error
            except DarlsError:
                continue
        return SitesRefusedError(refusals, self.links)

    def _receive(self, link: Link, pending: Pending) -> site_pb2.Reply:
        while (payload := pending(_SLOW_SECONDS)) is None:
            self._progress.status(f"Waiting for the answer of site {link}")
        reply = parse_reply(payload)
        if reply.fingerprint != self._fingerprints[link]:
            # The address may have passed to another daemon. Reconnecting settles which it is.
            raise LinkDownError("it answered for other data. Check what is serving at its address.")
        return reply

    def _reconnect(self, links: Sequence[Link], patience: Patience) -> None:
        # Even a TLS error is waited out now, since the site's administrator can still mend it.
        for link, reply in greet_all(links, patience, DarlsError).items():
            self._require_same_data(link, reply)

    def _rule_out_changed_data(self, link: Link) -> None:
        """An error carries no fingerprint, and may be the first sign of another table."""
        try:
            payload = link.send("Greet", GREET, _SLOW_SECONDS)(_SLOW_SECONDS)
        except DarlsError:
            return
        if payload is not None:
            self._require_same_data(link, parse_reply(payload))

    def _require_same_data(self, link: Link, reply: site_pb2.Reply) -> None:
        if reply.fingerprint != self._fingerprints[link]:
            raise MismatchError(
                f"Site {link} came back with different data (or another key), so the run cannot "
                "go on. Restore the site and use --resume, or start a new run."
            )
