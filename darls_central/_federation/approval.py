"""Submitting a study to every site that asks for approval, and waiting for the stewards."""

import time

from darls_central._federation.rounds import Rounds
from darls_central._federation.transports.link import Link
from darls_common._errors import RefusedError
from darls_common._progress import Progress
from darls_common._v1 import site_pb2

_DEADLINE = 600.0  # A site reads its whole table to explain a new study.
_POLL_SECONDS = (0.2, 5.0)  # at first, and at most


def await_approval(
    rounds: Rounds, payload: bytes, wait: float | None, progress: Progress
) -> dict[Link, site_pb2.Verdict]:
    """With no `wait`, for as long as it takes. Stopping loses nothing: the sites keep the study."""
    start, waiting = time.monotonic(), dict[Link, site_pb2.Verdict]()
    latest: dict[Link, site_pb2.Verdict] = {}
    while True:
        replies = rounds.ask("Submit", payload, _DEADLINE)
        verdicts = {link: reply.verdict for link, reply in zip(rounds.links, replies, strict=True)}
        latest |= verdicts
        _stop_if_declined(verdicts)
        still = {link: verdict for link, verdict in verdicts.items() if verdict.state == "waiting"}
        for link in waiting.keys() - still.keys():
            progress.note(f"The steward of {link.name} has approved the study.")
        if not still:
            return latest
        if not waiting:
            progress.note(_what_to_do(still))
        rounds = rounds.among(still.__contains__)
        waiting, waited = still, time.monotonic() - start
        names = ", ".join(str(link.name) for link in waiting)
        if wait is not None and waited >= wait:
            raise RefusedError(
                f"The study is not yet approved at {names}. It stays submitted: run this again "
                "later, or without --wait to wait for the stewards."
            )
        progress.status(f"Waiting for approval at {names}, {waited:.0f} s so far")
        time.sleep(min(max(waited / 100, _POLL_SECONDS[0]), _POLL_SECONDS[1]))


def _what_to_do(waiting: dict[Link, site_pb2.Verdict]) -> str:
    lines = [
        f"  {link.name}: darls-local approve {verdict.id} --approvals DIR"
        for link, verdict in waiting.items()
    ]
    return "\n".join(
        [
            "The study is submitted. Waiting for approval by these sites' stewards, who can read "
            "it with `darls-local studies`:",
            *lines,
            "You may stop with Ctrl-C, and run this again later.",
        ]
    )


def _stop_if_declined(verdicts: dict[Link, site_pb2.Verdict]) -> None:
    words = {"declined": "declined", "withdrawn": "withdrawn the approval of"}
    refusals = [
        f"Site {link}: the steward has {words[verdict.state]} study {verdict.id}."
        for link, verdict in verdicts.items()
        if verdict.state in words
    ]
    if refusals:
        advice = "Ask why. A steward can still approve it, and a changed study is submitted anew."
        raise RefusedError("\n".join([*refusals, advice]))
