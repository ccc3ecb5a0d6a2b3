"""What a run says, as it starts, of what protects the sites' answers."""

from collections.abc import Mapping
from pathlib import Path

from darls_central._federation.connection import Connection
from darls_central._federation.older import policy_in_words
from darls_central._federation.transports.link import Link
from darls_common._progress import Progress
from darls_common._v1 import site_pb2

_MOST_NAMES = 8


def announce(
    greetings: Mapping[Link, site_pb2.Greeting],
    connection: Connection,
    no_masking: str | None,
    progress: Progress,
) -> None:
    """`greetings` are the daemons'. `no_masking` is the reason why sums are not masked."""
    if not greetings:
        return
    transport = "Mutual TLS is on" if connection.certs else "TLS is off: messages are in plain text"
    masking = f"No secure aggregation (masking is off): {no_masking}"
    progress.note(f"{transport}. {masking if no_masking else 'Masking is on'}.")
    policies: dict[str, list[str]] = {}
    for link, greeting in greetings.items():
        policy = policy_in_words(greeting)
        approval = "; each study needs the steward's approval" * greeting.needs_approval
        policies.setdefault(policy + approval, []).append(str(link.name))
    for policy, names in policies.items():
        more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
        progress.note(f"Policy at {', '.join(names[:_MOST_NAMES])}{more}: {policy}.")
    if connection.certs:
        for warning in _expiries(greetings, Path(connection.certs)):
            progress.note(f"warning: {warning}")  # It says nothing of the result.


def _expiries(greetings: Mapping[Link, site_pb2.Greeting], folder: Path) -> list[str]:
    from cryptography import x509

    from darls_common._net.certificates import nearing_expiry
    from darls_common._net.credentials import load_credentials

    warnings = load_credentials(folder, "coordinator").warnings()
    for link, greeting in greetings.items():
        try:
            certificate = x509.load_pem_x509_certificate(greeting.masking_key.certificates)
        except ValueError:
            continue
        if end := nearing_expiry(certificate):
            warnings.append(
                f"The certificate of site {link.name} {end}. Its steward renews it with "
                "`darls-local certs request`, or asks its issuer."
            )
    return warnings
