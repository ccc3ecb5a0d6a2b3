from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Optional as _Optional

DESCRIPTOR: _descriptor.FileDescriptor

class Coding(_message.Message):
    __slots__ = ("centres",)
    CENTRES_FIELD_NUMBER: _ClassVar[int]
    centres: bytes
    def __init__(self, centres: _Optional[bytes] = ...) -> None: ...

class Batch(_message.Message):
    __slots__ = ("nodes",)
    NODES_FIELD_NUMBER: _ClassVar[int]
    nodes: bytes
    def __init__(self, nodes: _Optional[bytes] = ...) -> None: ...
