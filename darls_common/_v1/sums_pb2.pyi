from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Subset(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SUBSET_ALL: _ClassVar[Subset]
    SUBSET_RESAMPLE: _ClassVar[Subset]
    SUBSET_TRAINING: _ClassVar[Subset]
    SUBSET_HELD_OUT: _ClassVar[Subset]
    SUBSET_EXPERIMENT: _ClassVar[Subset]
    SUBSET_SUBSAMPLE: _ClassVar[Subset]
SUBSET_ALL: Subset
SUBSET_RESAMPLE: Subset
SUBSET_TRAINING: Subset
SUBSET_HELD_OUT: Subset
SUBSET_EXPERIMENT: Subset
SUBSET_SUBSAMPLE: Subset

class Coding(_message.Message):
    __slots__ = ("centres", "whiteners", "margins", "filling", "products")
    CENTRES_FIELD_NUMBER: _ClassVar[int]
    WHITENERS_FIELD_NUMBER: _ClassVar[int]
    MARGINS_FIELD_NUMBER: _ClassVar[int]
    FILLING_FIELD_NUMBER: _ClassVar[int]
    PRODUCTS_FIELD_NUMBER: _ClassVar[int]
    centres: bytes
    whiteners: bytes
    margins: _containers.RepeatedCompositeFieldContainer[Margin]
    filling: Filling
    products: bytes
    def __init__(self, centres: _Optional[bytes] = ..., whiteners: _Optional[bytes] = ..., margins: _Optional[_Iterable[_Union[Margin, _Mapping]]] = ..., filling: _Optional[_Union[Filling, _Mapping]] = ..., products: _Optional[bytes] = ...) -> None: ...

class Margin(_message.Message):
    __slots__ = ("variable", "knots", "columns", "low_fence", "high_fence", "beside_units")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    KNOTS_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    LOW_FENCE_FIELD_NUMBER: _ClassVar[int]
    HIGH_FENCE_FIELD_NUMBER: _ClassVar[int]
    BESIDE_UNITS_FIELD_NUMBER: _ClassVar[int]
    variable: int
    knots: bytes
    columns: bytes
    low_fence: float
    high_fence: float
    beside_units: bool
    def __init__(self, variable: _Optional[int] = ..., knots: _Optional[bytes] = ..., columns: _Optional[bytes] = ..., low_fence: _Optional[float] = ..., high_fence: _Optional[float] = ..., beside_units: _Optional[bool] = ...) -> None: ...

class Filling(_message.Message):
    __slots__ = ("coding", "models", "dispersions", "copies", "seed")
    CODING_FIELD_NUMBER: _ClassVar[int]
    MODELS_FIELD_NUMBER: _ClassVar[int]
    DISPERSIONS_FIELD_NUMBER: _ClassVar[int]
    COPIES_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    coding: Coding
    models: _containers.RepeatedCompositeFieldContainer[Group]
    dispersions: bytes
    copies: int
    seed: int
    def __init__(self, coding: _Optional[_Union[Coding, _Mapping]] = ..., models: _Optional[_Iterable[_Union[Group, _Mapping]]] = ..., dispersions: _Optional[bytes] = ..., copies: _Optional[int] = ..., seed: _Optional[int] = ...) -> None: ...

class Batch(_message.Message):
    __slots__ = ("groups", "seed", "folds")
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    FOLDS_FIELD_NUMBER: _ClassVar[int]
    groups: _containers.RepeatedCompositeFieldContainer[Group]
    seed: int
    folds: int
    def __init__(self, groups: _Optional[_Iterable[_Union[Group, _Mapping]]] = ..., seed: _Optional[int] = ..., folds: _Optional[int] = ...) -> None: ...

class Group(_message.Message):
    __slots__ = ("nodes", "parents", "coefficients", "site_effects", "subset", "draws", "pooled_gradient", "thresholds", "proximal_weights", "max_iterations", "first_column", "column_count", "kind", "shapes", "family", "values", "comparison", "hazards")
    NODES_FIELD_NUMBER: _ClassVar[int]
    PARENTS_FIELD_NUMBER: _ClassVar[int]
    COEFFICIENTS_FIELD_NUMBER: _ClassVar[int]
    SITE_EFFECTS_FIELD_NUMBER: _ClassVar[int]
    SUBSET_FIELD_NUMBER: _ClassVar[int]
    DRAWS_FIELD_NUMBER: _ClassVar[int]
    POOLED_GRADIENT_FIELD_NUMBER: _ClassVar[int]
    THRESHOLDS_FIELD_NUMBER: _ClassVar[int]
    PROXIMAL_WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    MAX_ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    FIRST_COLUMN_FIELD_NUMBER: _ClassVar[int]
    COLUMN_COUNT_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    SHAPES_FIELD_NUMBER: _ClassVar[int]
    FAMILY_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    COMPARISON_FIELD_NUMBER: _ClassVar[int]
    HAZARDS_FIELD_NUMBER: _ClassVar[int]
    nodes: bytes
    parents: bytes
    coefficients: bytes
    site_effects: bool
    subset: Subset
    draws: bytes
    pooled_gradient: bytes
    thresholds: bytes
    proximal_weights: bytes
    max_iterations: int
    first_column: int
    column_count: int
    kind: str
    shapes: bytes
    family: str
    values: bytes
    comparison: Comparison
    hazards: Hazards
    def __init__(self, nodes: _Optional[bytes] = ..., parents: _Optional[bytes] = ..., coefficients: _Optional[bytes] = ..., site_effects: _Optional[bool] = ..., subset: _Optional[_Union[Subset, str]] = ..., draws: _Optional[bytes] = ..., pooled_gradient: _Optional[bytes] = ..., thresholds: _Optional[bytes] = ..., proximal_weights: _Optional[bytes] = ..., max_iterations: _Optional[int] = ..., first_column: _Optional[int] = ..., column_count: _Optional[int] = ..., kind: _Optional[str] = ..., shapes: _Optional[bytes] = ..., family: _Optional[str] = ..., values: _Optional[bytes] = ..., comparison: _Optional[_Union[Comparison, _Mapping]] = ..., hazards: _Optional[_Union[Hazards, _Mapping]] = ...) -> None: ...

class Hazards(_message.Message):
    __slots__ = ("cuts", "origin", "arms_by", "status", "models", "entered")
    CUTS_FIELD_NUMBER: _ClassVar[int]
    ORIGIN_FIELD_NUMBER: _ClassVar[int]
    ARMS_BY_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    MODELS_FIELD_NUMBER: _ClassVar[int]
    ENTERED_FIELD_NUMBER: _ClassVar[int]
    cuts: bytes
    origin: float
    arms_by: _containers.RepeatedScalarFieldContainer[int]
    status: int
    models: _containers.RepeatedCompositeFieldContainer[Group]
    entered: bytes
    def __init__(self, cuts: _Optional[bytes] = ..., origin: _Optional[float] = ..., arms_by: _Optional[_Iterable[int]] = ..., status: _Optional[int] = ..., models: _Optional[_Iterable[_Union[Group, _Mapping]]] = ..., entered: _Optional[bytes] = ...) -> None: ...

class Comparison(_message.Message):
    __slots__ = ("treatment", "settings", "population", "subgroups_by", "propensity", "weighted", "smearing", "inverse_gram")
    TREATMENT_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    POPULATION_FIELD_NUMBER: _ClassVar[int]
    SUBGROUPS_BY_FIELD_NUMBER: _ClassVar[int]
    PROPENSITY_FIELD_NUMBER: _ClassVar[int]
    WEIGHTED_FIELD_NUMBER: _ClassVar[int]
    SMEARING_FIELD_NUMBER: _ClassVar[int]
    INVERSE_GRAM_FIELD_NUMBER: _ClassVar[int]
    treatment: int
    settings: bytes
    population: str
    subgroups_by: _containers.RepeatedScalarFieldContainer[int]
    propensity: Group
    weighted: bool
    smearing: float
    inverse_gram: bytes
    def __init__(self, treatment: _Optional[int] = ..., settings: _Optional[bytes] = ..., population: _Optional[str] = ..., subgroups_by: _Optional[_Iterable[int]] = ..., propensity: _Optional[_Union[Group, _Mapping]] = ..., weighted: _Optional[bool] = ..., smearing: _Optional[float] = ..., inverse_gram: _Optional[bytes] = ...) -> None: ...
