"""Making the protocol's messages fit to pickle. Their classes name a module that does not exist."""

import copyreg
from typing import Any

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.message import Message

from darls_common._v1 import schema_pb2, sums_pb2


def allow_messages() -> None:
    """Problems and rows hold some."""
    for module in (schema_pb2, sums_pb2):
        for name in module.DESCRIPTOR.message_types_by_name:
            copyreg.pickle(getattr(module, name), _reduced)


def _reduced(message: Message) -> tuple[Any, ...]:
    return _restored, (message.DESCRIPTOR.full_name, message.SerializeToString())


def _restored(name: str, payload: bytes) -> Message:
    descriptor = descriptor_pool.Default().FindMessageTypeByName(name)
    return message_factory.GetMessageClass(descriptor).FromString(payload)
