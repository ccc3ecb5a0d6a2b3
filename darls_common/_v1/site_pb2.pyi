from darls_common._v1 import schema_pb2 as _schema_pb2
from darls_common._v1 import sums_pb2 as _sums_pb2
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Request(_message.Message):
    __slots__ = ("protocol_version", "schema", "coding", "batch")
    PROTOCOL_VERSION_FIELD_NUMBER: _ClassVar[int]
    SCHEMA_FIELD_NUMBER: _ClassVar[int]
    CODING_FIELD_NUMBER: _ClassVar[int]
    BATCH_FIELD_NUMBER: _ClassVar[int]
    protocol_version: int
    schema: _schema_pb2.Schema
    coding: _sums_pb2.Coding
    batch: _sums_pb2.Batch
    def __init__(self, protocol_version: _Optional[int] = ..., schema: _Optional[_Union[_schema_pb2.Schema, _Mapping]] = ..., coding: _Optional[_Union[_sums_pb2.Coding, _Mapping]] = ..., batch: _Optional[_Union[_sums_pb2.Batch, _Mapping]] = ...) -> None: ...

class Reply(_message.Message):
    __slots__ = ("description", "inspection", "summand")
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    INSPECTION_FIELD_NUMBER: _ClassVar[int]
    SUMMAND_FIELD_NUMBER: _ClassVar[int]
    description: _schema_pb2.Description
    inspection: _schema_pb2.Inspection
    summand: bytes
    def __init__(self, description: _Optional[_Union[_schema_pb2.Description, _Mapping]] = ..., inspection: _Optional[_Union[_schema_pb2.Inspection, _Mapping]] = ..., summand: _Optional[bytes] = ...) -> None: ...
