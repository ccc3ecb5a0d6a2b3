from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Privacy(_message.Message):
    __slots__ = ("epsilon", "delta", "edition", "shared_among")
    EPSILON_FIELD_NUMBER: _ClassVar[int]
    DELTA_FIELD_NUMBER: _ClassVar[int]
    EDITION_FIELD_NUMBER: _ClassVar[int]
    SHARED_AMONG_FIELD_NUMBER: _ClassVar[int]
    epsilon: float
    delta: float
    edition: str
    shared_among: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, epsilon: _Optional[float] = ..., delta: _Optional[float] = ..., edition: _Optional[str] = ..., shared_among: _Optional[_Iterable[str]] = ...) -> None: ...

class Quote(_message.Message):
    __slots__ = ("columns", "has_budget", "epsilon_left", "answered", "answered_on", "noise_share", "person_column", "has_clusters")
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    HAS_BUDGET_FIELD_NUMBER: _ClassVar[int]
    EPSILON_LEFT_FIELD_NUMBER: _ClassVar[int]
    ANSWERED_FIELD_NUMBER: _ClassVar[int]
    ANSWERED_ON_FIELD_NUMBER: _ClassVar[int]
    NOISE_SHARE_FIELD_NUMBER: _ClassVar[int]
    PERSON_COLUMN_FIELD_NUMBER: _ClassVar[int]
    HAS_CLUSTERS_FIELD_NUMBER: _ClassVar[int]
    columns: _containers.RepeatedScalarFieldContainer[str]
    has_budget: bool
    epsilon_left: float
    answered: _containers.RepeatedScalarFieldContainer[bytes]
    answered_on: str
    noise_share: float
    person_column: str
    has_clusters: bool
    def __init__(self, columns: _Optional[_Iterable[str]] = ..., has_budget: _Optional[bool] = ..., epsilon_left: _Optional[float] = ..., answered: _Optional[_Iterable[bytes]] = ..., answered_on: _Optional[str] = ..., noise_share: _Optional[float] = ..., person_column: _Optional[str] = ..., has_clusters: _Optional[bool] = ...) -> None: ...

class Step(_message.Message):
    __slots__ = ("number", "queries")
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    QUERIES_FIELD_NUMBER: _ClassVar[int]
    number: int
    queries: _containers.RepeatedCompositeFieldContainer[Query]
    def __init__(self, number: _Optional[int] = ..., queries: _Optional[_Iterable[_Union[Query, _Mapping]]] = ...) -> None: ...

class Query(_message.Message):
    __slots__ = ("share", "attrition", "histograms", "norms", "products")
    SHARE_FIELD_NUMBER: _ClassVar[int]
    ATTRITION_FIELD_NUMBER: _ClassVar[int]
    HISTOGRAMS_FIELD_NUMBER: _ClassVar[int]
    NORMS_FIELD_NUMBER: _ClassVar[int]
    PRODUCTS_FIELD_NUMBER: _ClassVar[int]
    share: int
    attrition: Attrition
    histograms: Histograms
    norms: Norms
    products: Products
    def __init__(self, share: _Optional[int] = ..., attrition: _Optional[_Union[Attrition, _Mapping]] = ..., histograms: _Optional[_Union[Histograms, _Mapping]] = ..., norms: _Optional[_Union[Norms, _Mapping]] = ..., products: _Optional[_Union[Products, _Mapping]] = ...) -> None: ...

class Attrition(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Histograms(_message.Message):
    __slots__ = ("variables",)
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    variables: _containers.RepeatedCompositeFieldContainer[Bins]
    def __init__(self, variables: _Optional[_Iterable[_Union[Bins, _Mapping]]] = ...) -> None: ...

class Bins(_message.Message):
    __slots__ = ("variable", "cuts")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    CUTS_FIELD_NUMBER: _ClassVar[int]
    variable: int
    cuts: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, variable: _Optional[int] = ..., cuts: _Optional[_Iterable[float]] = ...) -> None: ...

class Norms(_message.Message):
    __slots__ = ("features", "cuts")
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    CUTS_FIELD_NUMBER: _ClassVar[int]
    features: _containers.RepeatedCompositeFieldContainer[Feature]
    cuts: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, features: _Optional[_Iterable[_Union[Feature, _Mapping]]] = ..., cuts: _Optional[_Iterable[float]] = ...) -> None: ...

class Products(_message.Message):
    __slots__ = ("features", "bound", "between_sites")
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    BOUND_FIELD_NUMBER: _ClassVar[int]
    BETWEEN_SITES_FIELD_NUMBER: _ClassVar[int]
    features: _containers.RepeatedCompositeFieldContainer[Feature]
    bound: float
    between_sites: bool
    def __init__(self, features: _Optional[_Iterable[_Union[Feature, _Mapping]]] = ..., bound: _Optional[float] = ..., between_sites: _Optional[bool] = ...) -> None: ...

class Feature(_message.Message):
    __slots__ = ("variable", "knots", "values", "gap")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    KNOTS_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    GAP_FIELD_NUMBER: _ClassVar[int]
    variable: int
    knots: _containers.RepeatedScalarFieldContainer[float]
    values: _containers.RepeatedScalarFieldContainer[float]
    gap: float
    def __init__(self, variable: _Optional[int] = ..., knots: _Optional[_Iterable[float]] = ..., values: _Optional[_Iterable[float]] = ..., gap: _Optional[float] = ...) -> None: ...
