"""
Reaching a site one layer at a time: name lookup, TCP, then TLS.

gRPC reports a failure in any of these alike, and never shows its caller the site's certificate.
"""

import socket
import ssl
from dataclasses import dataclass
from typing import TYPE_CHECKING

from darls_central._federation.transports.link import LinkDownError
from darls_common._errors import DarlsError, InputError, RefusedError
from darls_common._net.address import Address

if TYPE_CHECKING:
    from darls_common._net.credentials import Credentials

_TIMEOUT = 5.0
_SILENT = (
    "it accepts connections but does not answer. Check that the port is that of a running "
    "`darls-local serve`, and any tunnel in between."
)


@dataclass(frozen=True)
class Route:
    address: Address  # numeric
    server_name: str = ""  # for which the site's certificate must be valid
    certified_name: str | None = None


def find_route(
    address: Address, name: str | None, credentials: "Credentials | None", insecure: bool
) -> Route:
    """The way to the site that the study calls `name`, or an error with the cause and the fix."""
    try:
        candidates = address.resolve()
    except OSError:
        raise LinkDownError(
            f"the name lookup for `{address.host}` failed. Check its spelling, and this "
            "machine's DNS or VPN."
        ) from None
    if not (credentials or insecure or all(candidate.loopback for candidate in candidates)):
        raise InputError(
            "plain text to another machine could be read on the way. Give --certs DIR, or "
            "--insecure if the network is trusted."
        )
    reached, stream = _dial(candidates)
    with stream:
        if credentials is None:
            return Route(reached)
        from darls_central._federation.certificates.identity import check_site, check_standing

        certificate = _exchange_certificates(stream, credentials)
        check_standing(certificate, credentials)
        return Route(reached, *check_site(certificate, address.host, name))


def explain_silence(address: Address) -> DarlsError:
    """Why a port that takes connections does not answer plain-text gRPC."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    # Nothing is sent or trusted: the question is only whether the other end speaks TLS.
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.set_alpn_protocols(["h2"])
    try:
        with _dial([address])[1] as stream, context.wrap_socket(stream):
            return RefusedError("it uses TLS, and this run does not. Give --certs DIR.")
    except OSError:
        return LinkDownError(_SILENT)


def _dial(candidates: list[Address]) -> tuple[Address, socket.socket]:
    for candidate in candidates:
        try:
            return candidate, socket.create_connection((candidate.host, candidate.port), _TIMEOUT)
        except OSError as error:
            if candidate is candidates[0]:
                failure = error
    if isinstance(failure, ConnectionRefusedError):
        raise LinkDownError(
            "the connection was refused. Check the port, that `darls-local serve` is running "
            "there, and that its --listen address is open to this machine."
        )
    raise LinkDownError(
        f"no connection could be made ({failure.strerror or failure}). Check the address, and "
        "that firewalls let this machine reach the port."
    )


def _exchange_certificates(stream: socket.socket, credentials: "Credentials") -> bytes:
    """The site's certificate, once each end has accepted the other's authority."""
    try:
        secured = credentials.client_context().wrap_socket(stream)
    except ssl.SSLCertVerificationError as error:
        raise RefusedError(_distrust(error, credentials)) from None
    except OSError as error:
        reason = getattr(error, "reason", None) or ""
        if reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
            raise RefusedError(
                "it does not use TLS, and this run does. Start the site with --certs DIR."
            ) from None
        raise (_rejection() if "ALERT" in reason else LinkDownError(_SILENT)) from None
    with secured:
        certificate = secured.getpeercert(binary_form=True) or b""
        # In TLS 1.3 the site judges our certificate after our side of the handshake has ended.
        # If it is content, it then speaks first.
        try:
            accepted = secured.recv(1)
        except TimeoutError:
            raise LinkDownError(_SILENT) from None
        except OSError:
            accepted = b""
    if not accepted:
        raise _rejection()
    return certificate


def _rejection() -> RefusedError:
    return RefusedError(
        "its TLS does not accept this coordinator's certificate. The site's authority.pem must "
        "hold the authority that signed it, and the site's clock must be right."
    )


def _distrust(error: ssl.SSLCertVerificationError, credentials: "Credentials") -> str:
    not_yet_valid, expired, wrong_purpose = 9, 10, 26  # OpenSSL's X509_V_ERR_ codes
    if error.verify_code == expired:
        return (
            "its TLS certificate has expired. The site renews it with `darls-local certs request`."
        )
    if error.verify_code == not_yet_valid:
        return "its TLS certificate is not valid yet. Check this machine's clock."
    if error.verify_code == wrong_purpose:
        return "its TLS certificate is not a server's. The site needs one that allows serverAuth."
    return (
        f"its TLS certificate is not from an authority in {credentials.folder / 'authority.pem'} "
        f"({error.verify_message}). Sign the site's request with this study's authority, or add "
        "its institution's authority to that file."
    )
