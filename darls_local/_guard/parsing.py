"""Parsing a request without letting it claim much more memory than its own size."""

from typing import TypeVar

from google.protobuf.message import DecodeError, Message

from darls_common._errors import InputError, MismatchError
from darls_common._net.protocol import PROTOCOL_VERSION
from darls_common._v1 import site_pb2

_M = TypeVar("_M", bound=Message)

# An empty field takes two bytes on the wire and up to a hundred times that once parsed. So the
# fields of each part are counted first, and the parts whose fields nest are held to a size.
_MAX_FIELDS = 2**15
_MAX_NESTED_BYTES = 2 * 2**20

_VARINT, _FIXED_64, _DELIMITED, _FIXED_32 = 0, 1, 2, 5  # protobuf's wire types


def open_envelope(payload: bytes) -> site_pb2.Envelope:
    request = parse(site_pb2.Envelope, payload)
    if request.protocol_version != PROTOCOL_VERSION:
        raise MismatchError(
            f"it speaks protocol version {PROTOCOL_VERSION} and the coordinator version "
            f"{request.protocol_version}. Install the same release of DARLS at both ends."
        )
    nested = request.schema, request.roster, request.proposal, request.outline, request.step
    if sum(map(len, nested)) > _MAX_NESTED_BYTES:
        raise InputError("the request is too large. Use fewer variables, levels or sites.")
    return request


def parse(kind: type[_M], payload: bytes, from_peer: bool = False) -> _M:
    """Another site may say more than this one knows. A coordinator may not ask for more."""
    try:
        if len(payload) > 2 * _MAX_FIELDS:
            _limit_fields(payload)
        message = kind.FromString(payload)
    except DecodeError:
        raise InputError("the request is malformed.") from None
    if from_peer:
        return message
    size = message.ByteSize()
    message.DiscardUnknownFields()
    if message.ByteSize() != size:
        raise MismatchError(
            "the request has a field that this site does not know, and must not ignore. Upgrade "
            "DARLS at the site."
        )
    return message


def _limit_fields(payload: bytes) -> None:
    place = 0
    for _ in range(_MAX_FIELDS):
        tag, place = _read_varint(payload, place)
        wire_type = tag & 7
        if wire_type in (_VARINT, _DELIMITED):
            value, place = _read_varint(payload, place)
            place += value if wire_type == _DELIMITED else 0
        elif wire_type in (_FIXED_64, _FIXED_32):
            place += 8 if wire_type == _FIXED_64 else 4
        else:
            raise DecodeError
        if place >= len(payload):
            return
    raise InputError(f"the request has over {_MAX_FIELDS:,} fields in one part.")


def _read_varint(payload: bytes, start: int) -> tuple[int, int]:
    value = 0
    for count, byte in enumerate(payload[start : start + 10]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, start + count + 1
    raise DecodeError
