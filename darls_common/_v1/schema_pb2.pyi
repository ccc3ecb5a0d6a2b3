from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Schema(_message.Message):
    __slots__ = ("variables",)
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    variables: _containers.RepeatedCompositeFieldContainer[Variable]
    def __init__(self, variables: _Optional[_Iterable[_Union[Variable, _Mapping]]] = ...) -> None: ...

class Variable(_message.Message):
    __slots__ = ("name", "family", "levels")
    NAME_FIELD_NUMBER: _ClassVar[int]
    FAMILY_FIELD_NUMBER: _ClassVar[int]
    LEVELS_FIELD_NUMBER: _ClassVar[int]
    name: str
    family: str
    levels: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., family: _Optional[str] = ..., levels: _Optional[_Iterable[str]] = ...) -> None: ...

class Description(_message.Message):
    __slots__ = ("site_name", "limits")
    SITE_NAME_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    site_name: str
    limits: Limits
    def __init__(self, site_name: _Optional[str] = ..., limits: _Optional[_Union[Limits, _Mapping]] = ...) -> None: ...

class Limits(_message.Message):
    __slots__ = ("min_rows", "max_coefficient", "max_parameters_per_row", "min_cell", "require_masking")
    MIN_ROWS_FIELD_NUMBER: _ClassVar[int]
    MAX_COEFFICIENT_FIELD_NUMBER: _ClassVar[int]
    MAX_PARAMETERS_PER_ROW_FIELD_NUMBER: _ClassVar[int]
    MIN_CELL_FIELD_NUMBER: _ClassVar[int]
    REQUIRE_MASKING_FIELD_NUMBER: _ClassVar[int]
    min_rows: int
    max_coefficient: float
    max_parameters_per_row: float
    min_cell: int
    require_masking: bool
    def __init__(self, min_rows: _Optional[int] = ..., max_coefficient: _Optional[float] = ..., max_parameters_per_row: _Optional[float] = ..., min_cell: _Optional[int] = ..., require_masking: _Optional[bool] = ...) -> None: ...

class Inspection(_message.Message):
    __slots__ = ("rows_used",)
    ROWS_USED_FIELD_NUMBER: _ClassVar[int]
    rows_used: int
    def __init__(self, rows_used: _Optional[int] = ...) -> None: ...
