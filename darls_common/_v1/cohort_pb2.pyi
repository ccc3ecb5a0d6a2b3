from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Cohort(_message.Message):
    __slots__ = ("ingredients", "carry", "order_by", "derived", "where", "keep", "weights")
    INGREDIENTS_FIELD_NUMBER: _ClassVar[int]
    CARRY_FIELD_NUMBER: _ClassVar[int]
    ORDER_BY_FIELD_NUMBER: _ClassVar[int]
    DERIVED_FIELD_NUMBER: _ClassVar[int]
    WHERE_FIELD_NUMBER: _ClassVar[int]
    KEEP_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    ingredients: _containers.RepeatedCompositeFieldContainer[Ingredient]
    carry: _containers.RepeatedScalarFieldContainer[str]
    order_by: _containers.RepeatedScalarFieldContainer[str]
    derived: _containers.RepeatedCompositeFieldContainer[Derived]
    where: _containers.RepeatedScalarFieldContainer[str]
    keep: str
    weights: str
    def __init__(self, ingredients: _Optional[_Iterable[_Union[Ingredient, _Mapping]]] = ..., carry: _Optional[_Iterable[str]] = ..., order_by: _Optional[_Iterable[str]] = ..., derived: _Optional[_Iterable[_Union[Derived, _Mapping]]] = ..., where: _Optional[_Iterable[str]] = ..., keep: _Optional[str] = ..., weights: _Optional[str] = ...) -> None: ...

class Derived(_message.Message):
    __slots__ = ("name", "formula")
    NAME_FIELD_NUMBER: _ClassVar[int]
    FORMULA_FIELD_NUMBER: _ClassVar[int]
    name: str
    formula: str
    def __init__(self, name: _Optional[str] = ..., formula: _Optional[str] = ...) -> None: ...

class Ingredient(_message.Message):
    __slots__ = ("name", "labels", "read_as")
    NAME_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    READ_AS_FIELD_NUMBER: _ClassVar[int]
    name: str
    labels: _containers.RepeatedScalarFieldContainer[str]
    read_as: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., labels: _Optional[_Iterable[str]] = ..., read_as: _Optional[_Iterable[str]] = ...) -> None: ...

class Flow(_message.Message):
    __slots__ = ("losses", "coarse", "notes", "same_at_every_visit", "dates")
    LOSSES_FIELD_NUMBER: _ClassVar[int]
    COARSE_FIELD_NUMBER: _ClassVar[int]
    NOTES_FIELD_NUMBER: _ClassVar[int]
    SAME_AT_EVERY_VISIT_FIELD_NUMBER: _ClassVar[int]
    DATES_FIELD_NUMBER: _ClassVar[int]
    losses: _containers.RepeatedCompositeFieldContainer[Loss]
    coarse: bool
    notes: _containers.RepeatedScalarFieldContainer[str]
    same_at_every_visit: _containers.RepeatedScalarFieldContainer[str]
    dates: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, losses: _Optional[_Iterable[_Union[Loss, _Mapping]]] = ..., coarse: _Optional[bool] = ..., notes: _Optional[_Iterable[str]] = ..., same_at_every_visit: _Optional[_Iterable[str]] = ..., dates: _Optional[_Iterable[str]] = ...) -> None: ...

class Loss(_message.Message):
    __slots__ = ("failed", "unknown")
    FAILED_FIELD_NUMBER: _ClassVar[int]
    UNKNOWN_FIELD_NUMBER: _ClassVar[int]
    failed: int
    unknown: int
    def __init__(self, failed: _Optional[int] = ..., unknown: _Optional[int] = ...) -> None: ...
