from darls_common._v1 import cohort_pb2 as _cohort_pb2
from darls_common._v1 import privacy_pb2 as _privacy_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Reading(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    READING_UNSPECIFIED: _ClassVar[Reading]
    READING_GUESSED_ENCODING: _ClassVar[Reading]
    READING_JOINED_HEADER: _ClassVar[Reading]
    READING_UNNAMED_COLUMN: _ClassVar[Reading]
    READING_MERGED_ROWS: _ClassVar[Reading]
    READING_MARK_AS_MISSING: _ClassVar[Reading]
    READING_LABELLED_AS_MISSING: _ClassVar[Reading]
    READING_SUSPECT_CODE: _ClassVar[Reading]
    READING_SHARED_LABEL: _ClassVar[Reading]
    READING_UNIT_DROPPED: _ClassVar[Reading]
    READING_MIXED_UNITS: _ClassVar[Reading]
    READING_ANSWER_LISTS: _ClassVar[Reading]
    READING_DECIMAL_COMMAS: _ClassVar[Reading]
    READING_LIKE_CODES: _ClassVar[Reading]
    READING_BEYOND_A_LIMIT: _ClassVar[Reading]
    READING_TOTALS: _ClassVar[Reading]
    READING_REPEATED_ROWS: _ClassVar[Reading]
    READING_DURATION: _ClassVar[Reading]
READING_UNSPECIFIED: Reading
READING_GUESSED_ENCODING: Reading
READING_JOINED_HEADER: Reading
READING_UNNAMED_COLUMN: Reading
READING_MERGED_ROWS: Reading
READING_MARK_AS_MISSING: Reading
READING_LABELLED_AS_MISSING: Reading
READING_SUSPECT_CODE: Reading
READING_SHARED_LABEL: Reading
READING_UNIT_DROPPED: Reading
READING_MIXED_UNITS: Reading
READING_ANSWER_LISTS: Reading
READING_DECIMAL_COMMAS: Reading
READING_LIKE_CODES: Reading
READING_BEYOND_A_LIMIT: Reading
READING_TOTALS: Reading
READING_REPEATED_ROWS: Reading
READING_DURATION: Reading

class Schema(_message.Message):
    __slots__ = ("variables", "missing_values", "interventions", "excluded", "included", "survey", "pooled_rows", "incomplete", "cohort", "total_weights", "weight_scale", "pooled_cells", "privacy", "life_tables")
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    MISSING_VALUES_FIELD_NUMBER: _ClassVar[int]
    INTERVENTIONS_FIELD_NUMBER: _ClassVar[int]
    EXCLUDED_FIELD_NUMBER: _ClassVar[int]
    INCLUDED_FIELD_NUMBER: _ClassVar[int]
    SURVEY_FIELD_NUMBER: _ClassVar[int]
    POOLED_ROWS_FIELD_NUMBER: _ClassVar[int]
    INCOMPLETE_FIELD_NUMBER: _ClassVar[int]
    COHORT_FIELD_NUMBER: _ClassVar[int]
    TOTAL_WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    WEIGHT_SCALE_FIELD_NUMBER: _ClassVar[int]
    POOLED_CELLS_FIELD_NUMBER: _ClassVar[int]
    PRIVACY_FIELD_NUMBER: _ClassVar[int]
    LIFE_TABLES_FIELD_NUMBER: _ClassVar[int]
    variables: _containers.RepeatedCompositeFieldContainer[Variable]
    missing_values: _containers.RepeatedScalarFieldContainer[str]
    interventions: _containers.RepeatedCompositeFieldContainer[Intervention]
    excluded: _containers.RepeatedScalarFieldContainer[str]
    included: _containers.RepeatedScalarFieldContainer[str]
    survey: bool
    pooled_rows: int
    incomplete: bool
    cohort: _cohort_pb2.Cohort
    total_weights: bool
    weight_scale: float
    pooled_cells: bool
    privacy: _privacy_pb2.Privacy
    life_tables: bool
    def __init__(self, variables: _Optional[_Iterable[_Union[Variable, _Mapping]]] = ..., missing_values: _Optional[_Iterable[str]] = ..., interventions: _Optional[_Iterable[_Union[Intervention, _Mapping]]] = ..., excluded: _Optional[_Iterable[str]] = ..., included: _Optional[_Iterable[str]] = ..., survey: _Optional[bool] = ..., pooled_rows: _Optional[int] = ..., incomplete: _Optional[bool] = ..., cohort: _Optional[_Union[_cohort_pb2.Cohort, _Mapping]] = ..., total_weights: _Optional[bool] = ..., weight_scale: _Optional[float] = ..., pooled_cells: _Optional[bool] = ..., privacy: _Optional[_Union[_privacy_pb2.Privacy, _Mapping]] = ..., life_tables: _Optional[bool] = ...) -> None: ...

class Variable(_message.Message):
    __slots__ = ("name", "family", "levels", "missing_values", "missing_as_level", "merges", "yes_no", "transform", "centre", "scale", "varies", "pooled_gaps", "count_present", "as_written", "bounds", "survival", "baseline")
    NAME_FIELD_NUMBER: _ClassVar[int]
    FAMILY_FIELD_NUMBER: _ClassVar[int]
    LEVELS_FIELD_NUMBER: _ClassVar[int]
    MISSING_VALUES_FIELD_NUMBER: _ClassVar[int]
    MISSING_AS_LEVEL_FIELD_NUMBER: _ClassVar[int]
    MERGES_FIELD_NUMBER: _ClassVar[int]
    YES_NO_FIELD_NUMBER: _ClassVar[int]
    TRANSFORM_FIELD_NUMBER: _ClassVar[int]
    CENTRE_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    VARIES_FIELD_NUMBER: _ClassVar[int]
    POOLED_GAPS_FIELD_NUMBER: _ClassVar[int]
    COUNT_PRESENT_FIELD_NUMBER: _ClassVar[int]
    AS_WRITTEN_FIELD_NUMBER: _ClassVar[int]
    BOUNDS_FIELD_NUMBER: _ClassVar[int]
    SURVIVAL_FIELD_NUMBER: _ClassVar[int]
    BASELINE_FIELD_NUMBER: _ClassVar[int]
    name: str
    family: str
    levels: _containers.RepeatedScalarFieldContainer[str]
    missing_values: _containers.RepeatedScalarFieldContainer[str]
    missing_as_level: bool
    merges: _containers.RepeatedCompositeFieldContainer[Merge]
    yes_no: bool
    transform: str
    centre: float
    scale: float
    varies: bool
    pooled_gaps: int
    count_present: bool
    as_written: bool
    bounds: _containers.RepeatedScalarFieldContainer[float]
    survival: Survival
    baseline: Baseline
    def __init__(self, name: _Optional[str] = ..., family: _Optional[str] = ..., levels: _Optional[_Iterable[str]] = ..., missing_values: _Optional[_Iterable[str]] = ..., missing_as_level: _Optional[bool] = ..., merges: _Optional[_Iterable[_Union[Merge, _Mapping]]] = ..., yes_no: _Optional[bool] = ..., transform: _Optional[str] = ..., centre: _Optional[float] = ..., scale: _Optional[float] = ..., varies: _Optional[bool] = ..., pooled_gaps: _Optional[int] = ..., count_present: _Optional[bool] = ..., as_written: _Optional[bool] = ..., bounds: _Optional[_Iterable[float]] = ..., survival: _Optional[_Union[Survival, _Mapping]] = ..., baseline: _Optional[_Union[Baseline, _Mapping]] = ...) -> None: ...

class Survival(_message.Message):
    __slots__ = ("time", "event", "entry", "event_values", "competing_values", "ingredients")
    TIME_FIELD_NUMBER: _ClassVar[int]
    EVENT_FIELD_NUMBER: _ClassVar[int]
    ENTRY_FIELD_NUMBER: _ClassVar[int]
    EVENT_VALUES_FIELD_NUMBER: _ClassVar[int]
    COMPETING_VALUES_FIELD_NUMBER: _ClassVar[int]
    INGREDIENTS_FIELD_NUMBER: _ClassVar[int]
    time: str
    event: str
    entry: str
    event_values: _containers.RepeatedScalarFieldContainer[str]
    competing_values: _containers.RepeatedScalarFieldContainer[str]
    ingredients: _containers.RepeatedCompositeFieldContainer[_cohort_pb2.Ingredient]
    def __init__(self, time: _Optional[str] = ..., event: _Optional[str] = ..., entry: _Optional[str] = ..., event_values: _Optional[_Iterable[str]] = ..., competing_values: _Optional[_Iterable[str]] = ..., ingredients: _Optional[_Iterable[_Union[_cohort_pb2.Ingredient, _Mapping]]] = ...) -> None: ...

class Baseline(_message.Message):
    __slots__ = ("cuts", "hazards", "ranks")
    CUTS_FIELD_NUMBER: _ClassVar[int]
    HAZARDS_FIELD_NUMBER: _ClassVar[int]
    RANKS_FIELD_NUMBER: _ClassVar[int]
    cuts: _containers.RepeatedScalarFieldContainer[float]
    hazards: _containers.RepeatedScalarFieldContainer[float]
    ranks: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, cuts: _Optional[_Iterable[float]] = ..., hazards: _Optional[_Iterable[float]] = ..., ranks: _Optional[_Iterable[float]] = ...) -> None: ...

class Merge(_message.Message):
    __slots__ = ("level", "labels")
    LEVEL_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    level: str
    labels: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, level: _Optional[str] = ..., labels: _Optional[_Iterable[str]] = ...) -> None: ...

class Intervention(_message.Message):
    __slots__ = ("site_name", "variables")
    SITE_NAME_FIELD_NUMBER: _ClassVar[int]
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    site_name: str
    variables: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, site_name: _Optional[str] = ..., variables: _Optional[_Iterable[str]] = ...) -> None: ...

class Description(_message.Message):
    __slots__ = ("site_name", "limits", "rows", "columns", "readings", "flow")
    SITE_NAME_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    READINGS_FIELD_NUMBER: _ClassVar[int]
    FLOW_FIELD_NUMBER: _ClassVar[int]
    site_name: str
    limits: Limits
    rows: int
    columns: _containers.RepeatedCompositeFieldContainer[Column]
    readings: _containers.RepeatedScalarFieldContainer[Reading]
    flow: _cohort_pb2.Flow
    def __init__(self, site_name: _Optional[str] = ..., limits: _Optional[_Union[Limits, _Mapping]] = ..., rows: _Optional[int] = ..., columns: _Optional[_Iterable[_Union[Column, _Mapping]]] = ..., readings: _Optional[_Iterable[_Union[Reading, str]]] = ..., flow: _Optional[_Union[_cohort_pb2.Flow, _Mapping]] = ...) -> None: ...

class Limits(_message.Message):
    __slots__ = ("min_rows", "max_coefficient", "max_parameters_per_row", "min_cell", "require_masking", "max_levels", "min_label_rows", "drops_incomplete", "count_base")
    MIN_ROWS_FIELD_NUMBER: _ClassVar[int]
    MAX_COEFFICIENT_FIELD_NUMBER: _ClassVar[int]
    MAX_PARAMETERS_PER_ROW_FIELD_NUMBER: _ClassVar[int]
    MIN_CELL_FIELD_NUMBER: _ClassVar[int]
    REQUIRE_MASKING_FIELD_NUMBER: _ClassVar[int]
    MAX_LEVELS_FIELD_NUMBER: _ClassVar[int]
    MIN_LABEL_ROWS_FIELD_NUMBER: _ClassVar[int]
    DROPS_INCOMPLETE_FIELD_NUMBER: _ClassVar[int]
    COUNT_BASE_FIELD_NUMBER: _ClassVar[int]
    min_rows: int
    max_coefficient: float
    max_parameters_per_row: float
    min_cell: int
    require_masking: bool
    max_levels: int
    min_label_rows: int
    drops_incomplete: bool
    count_base: int
    def __init__(self, min_rows: _Optional[int] = ..., max_coefficient: _Optional[float] = ..., max_parameters_per_row: _Optional[float] = ..., min_cell: _Optional[int] = ..., require_masking: _Optional[bool] = ..., max_levels: _Optional[int] = ..., min_label_rows: _Optional[int] = ..., drops_incomplete: _Optional[bool] = ..., count_base: _Optional[int] = ...) -> None: ...

class Column(_message.Message):
    __slots__ = ("name", "kind", "missing_rows", "malformed_rows", "labels", "has_unnamed", "measured", "whole", "non_negative", "positive", "zero_or_one", "magnitude", "constant_tag", "readings", "unit", "spellings", "as_written", "checks")
    class Kind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        KIND_NOT_ASKED: _ClassVar[Column.Kind]
        KIND_NUMBER: _ClassVar[Column.Kind]
        KIND_TEXT: _ClassVar[Column.Kind]
        KIND_EMPTY: _ClassVar[Column.Kind]
        KIND_IDENTIFIER: _ClassVar[Column.Kind]
        KIND_DATE: _ClassVar[Column.Kind]
        KIND_FREE_TEXT: _ClassVar[Column.Kind]
        KIND_TOO_MANY_LABELS: _ClassVar[Column.Kind]
        KIND_CONSTANT: _ClassVar[Column.Kind]
    KIND_NOT_ASKED: Column.Kind
    KIND_NUMBER: Column.Kind
    KIND_TEXT: Column.Kind
    KIND_EMPTY: Column.Kind
    KIND_IDENTIFIER: Column.Kind
    KIND_DATE: Column.Kind
    KIND_FREE_TEXT: Column.Kind
    KIND_TOO_MANY_LABELS: Column.Kind
    KIND_CONSTANT: Column.Kind
    NAME_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    MISSING_ROWS_FIELD_NUMBER: _ClassVar[int]
    MALFORMED_ROWS_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    HAS_UNNAMED_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    WHOLE_FIELD_NUMBER: _ClassVar[int]
    NON_NEGATIVE_FIELD_NUMBER: _ClassVar[int]
    POSITIVE_FIELD_NUMBER: _ClassVar[int]
    ZERO_OR_ONE_FIELD_NUMBER: _ClassVar[int]
    MAGNITUDE_FIELD_NUMBER: _ClassVar[int]
    CONSTANT_TAG_FIELD_NUMBER: _ClassVar[int]
    READINGS_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    SPELLINGS_FIELD_NUMBER: _ClassVar[int]
    AS_WRITTEN_FIELD_NUMBER: _ClassVar[int]
    CHECKS_FIELD_NUMBER: _ClassVar[int]
    name: str
    kind: Column.Kind
    missing_rows: int
    malformed_rows: int
    labels: _containers.RepeatedScalarFieldContainer[str]
    has_unnamed: bool
    measured: bool
    whole: bool
    non_negative: bool
    positive: bool
    zero_or_one: bool
    magnitude: int
    constant_tag: int
    readings: _containers.RepeatedScalarFieldContainer[Reading]
    unit: str
    spellings: _containers.RepeatedScalarFieldContainer[str]
    as_written: bool
    checks: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., kind: _Optional[_Union[Column.Kind, str]] = ..., missing_rows: _Optional[int] = ..., malformed_rows: _Optional[int] = ..., labels: _Optional[_Iterable[str]] = ..., has_unnamed: _Optional[bool] = ..., measured: _Optional[bool] = ..., whole: _Optional[bool] = ..., non_negative: _Optional[bool] = ..., positive: _Optional[bool] = ..., zero_or_one: _Optional[bool] = ..., magnitude: _Optional[int] = ..., constant_tag: _Optional[int] = ..., readings: _Optional[_Iterable[_Union[Reading, str]]] = ..., unit: _Optional[str] = ..., spellings: _Optional[_Iterable[str]] = ..., as_written: _Optional[bool] = ..., checks: _Optional[_Iterable[str]] = ...) -> None: ...

class Inspection(_message.Message):
    __slots__ = ("rows_used", "findings", "people", "people_in_clusters")
    ROWS_USED_FIELD_NUMBER: _ClassVar[int]
    FINDINGS_FIELD_NUMBER: _ClassVar[int]
    PEOPLE_FIELD_NUMBER: _ClassVar[int]
    PEOPLE_IN_CLUSTERS_FIELD_NUMBER: _ClassVar[int]
    rows_used: int
    findings: _containers.RepeatedCompositeFieldContainer[Finding]
    people: int
    people_in_clusters: int
    def __init__(self, rows_used: _Optional[int] = ..., findings: _Optional[_Iterable[_Union[Finding, _Mapping]]] = ..., people: _Optional[int] = ..., people_in_clusters: _Optional[int] = ...) -> None: ...

class Finding(_message.Message):
    __slots__ = ("name", "unusable_rows", "unlisted_rows", "costly", "out_of_domain", "constant", "intervened", "odd_units", "gaps", "withheld_rows", "small_beside", "hides_variable", "hides_level", "capped", "faults")
    NAME_FIELD_NUMBER: _ClassVar[int]
    UNUSABLE_ROWS_FIELD_NUMBER: _ClassVar[int]
    UNLISTED_ROWS_FIELD_NUMBER: _ClassVar[int]
    COSTLY_FIELD_NUMBER: _ClassVar[int]
    OUT_OF_DOMAIN_FIELD_NUMBER: _ClassVar[int]
    CONSTANT_FIELD_NUMBER: _ClassVar[int]
    INTERVENED_FIELD_NUMBER: _ClassVar[int]
    ODD_UNITS_FIELD_NUMBER: _ClassVar[int]
    GAPS_FIELD_NUMBER: _ClassVar[int]
    WITHHELD_ROWS_FIELD_NUMBER: _ClassVar[int]
    SMALL_BESIDE_FIELD_NUMBER: _ClassVar[int]
    HIDES_VARIABLE_FIELD_NUMBER: _ClassVar[int]
    HIDES_LEVEL_FIELD_NUMBER: _ClassVar[int]
    CAPPED_FIELD_NUMBER: _ClassVar[int]
    FAULTS_FIELD_NUMBER: _ClassVar[int]
    name: str
    unusable_rows: int
    unlisted_rows: int
    costly: bool
    out_of_domain: bool
    constant: bool
    intervened: bool
    odd_units: bool
    gaps: int
    withheld_rows: int
    small_beside: _containers.RepeatedScalarFieldContainer[str]
    hides_variable: str
    hides_level: str
    capped: bool
    faults: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., unusable_rows: _Optional[int] = ..., unlisted_rows: _Optional[int] = ..., costly: _Optional[bool] = ..., out_of_domain: _Optional[bool] = ..., constant: _Optional[bool] = ..., intervened: _Optional[bool] = ..., odd_units: _Optional[bool] = ..., gaps: _Optional[int] = ..., withheld_rows: _Optional[int] = ..., small_beside: _Optional[_Iterable[str]] = ..., hides_variable: _Optional[str] = ..., hides_level: _Optional[str] = ..., capped: _Optional[bool] = ..., faults: _Optional[_Iterable[str]] = ...) -> None: ...
