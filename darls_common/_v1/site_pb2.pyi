from darls_common._v1 import privacy_pb2 as _privacy_pb2
from darls_common._v1 import schema_pb2 as _schema_pb2
from darls_common._v1 import sums_pb2 as _sums_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Request(_message.Message):
    __slots__ = ("protocol_version", "schema", "coding", "batch", "roster", "session", "namesakes", "study", "proposal", "covers", "outline", "step")
    PROTOCOL_VERSION_FIELD_NUMBER: _ClassVar[int]
    SCHEMA_FIELD_NUMBER: _ClassVar[int]
    CODING_FIELD_NUMBER: _ClassVar[int]
    BATCH_FIELD_NUMBER: _ClassVar[int]
    ROSTER_FIELD_NUMBER: _ClassVar[int]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    NAMESAKES_FIELD_NUMBER: _ClassVar[int]
    STUDY_FIELD_NUMBER: _ClassVar[int]
    PROPOSAL_FIELD_NUMBER: _ClassVar[int]
    COVERS_FIELD_NUMBER: _ClassVar[int]
    OUTLINE_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    protocol_version: int
    schema: _schema_pb2.Schema
    coding: _sums_pb2.Coding
    batch: _sums_pb2.Batch
    roster: Roster
    session: bytes
    namesakes: _containers.RepeatedScalarFieldContainer[bytes]
    study: StudyTag
    proposal: Proposal
    covers: _containers.RepeatedCompositeFieldContainer[Cover]
    outline: Outline
    step: _privacy_pb2.Step
    def __init__(self, protocol_version: _Optional[int] = ..., schema: _Optional[_Union[_schema_pb2.Schema, _Mapping]] = ..., coding: _Optional[_Union[_sums_pb2.Coding, _Mapping]] = ..., batch: _Optional[_Union[_sums_pb2.Batch, _Mapping]] = ..., roster: _Optional[_Union[Roster, _Mapping]] = ..., session: _Optional[bytes] = ..., namesakes: _Optional[_Iterable[bytes]] = ..., study: _Optional[_Union[StudyTag, _Mapping]] = ..., proposal: _Optional[_Union[Proposal, _Mapping]] = ..., covers: _Optional[_Iterable[_Union[Cover, _Mapping]]] = ..., outline: _Optional[_Union[Outline, _Mapping]] = ..., step: _Optional[_Union[_privacy_pb2.Step, _Mapping]] = ...) -> None: ...

class Envelope(_message.Message):
    __slots__ = ("protocol_version", "schema", "coding", "batch", "roster", "session", "namesakes", "study", "proposal", "covers", "outline", "step")
    PROTOCOL_VERSION_FIELD_NUMBER: _ClassVar[int]
    SCHEMA_FIELD_NUMBER: _ClassVar[int]
    CODING_FIELD_NUMBER: _ClassVar[int]
    BATCH_FIELD_NUMBER: _ClassVar[int]
    ROSTER_FIELD_NUMBER: _ClassVar[int]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    NAMESAKES_FIELD_NUMBER: _ClassVar[int]
    STUDY_FIELD_NUMBER: _ClassVar[int]
    PROPOSAL_FIELD_NUMBER: _ClassVar[int]
    COVERS_FIELD_NUMBER: _ClassVar[int]
    OUTLINE_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    protocol_version: int
    schema: bytes
    coding: bytes
    batch: bytes
    roster: bytes
    session: bytes
    namesakes: _containers.RepeatedScalarFieldContainer[bytes]
    study: StudyTag
    proposal: bytes
    covers: _containers.RepeatedScalarFieldContainer[bytes]
    outline: bytes
    step: bytes
    def __init__(self, protocol_version: _Optional[int] = ..., schema: _Optional[bytes] = ..., coding: _Optional[bytes] = ..., batch: _Optional[bytes] = ..., roster: _Optional[bytes] = ..., session: _Optional[bytes] = ..., namesakes: _Optional[_Iterable[bytes]] = ..., study: _Optional[_Union[StudyTag, _Mapping]] = ..., proposal: _Optional[bytes] = ..., covers: _Optional[_Iterable[bytes]] = ..., outline: _Optional[bytes] = ..., step: _Optional[bytes] = ...) -> None: ...

class Reply(_message.Message):
    __slots__ = ("description", "inspection", "summand", "greeting", "fingerprint", "verdict", "cover", "exposed", "likeness", "exposed_levels", "attrition")
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    INSPECTION_FIELD_NUMBER: _ClassVar[int]
    SUMMAND_FIELD_NUMBER: _ClassVar[int]
    GREETING_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    COVER_FIELD_NUMBER: _ClassVar[int]
    EXPOSED_FIELD_NUMBER: _ClassVar[int]
    LIKENESS_FIELD_NUMBER: _ClassVar[int]
    EXPOSED_LEVELS_FIELD_NUMBER: _ClassVar[int]
    ATTRITION_FIELD_NUMBER: _ClassVar[int]
    description: _schema_pb2.Description
    inspection: _schema_pb2.Inspection
    summand: bytes
    greeting: Greeting
    fingerprint: bytes
    verdict: Verdict
    cover: Cover
    exposed: _containers.RepeatedScalarFieldContainer[str]
    likeness: _containers.RepeatedScalarFieldContainer[bytes]
    exposed_levels: _containers.RepeatedCompositeFieldContainer[Levels]
    attrition: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, description: _Optional[_Union[_schema_pb2.Description, _Mapping]] = ..., inspection: _Optional[_Union[_schema_pb2.Inspection, _Mapping]] = ..., summand: _Optional[bytes] = ..., greeting: _Optional[_Union[Greeting, _Mapping]] = ..., fingerprint: _Optional[bytes] = ..., verdict: _Optional[_Union[Verdict, _Mapping]] = ..., cover: _Optional[_Union[Cover, _Mapping]] = ..., exposed: _Optional[_Iterable[str]] = ..., likeness: _Optional[_Iterable[bytes]] = ..., exposed_levels: _Optional[_Iterable[_Union[Levels, _Mapping]]] = ..., attrition: _Optional[_Iterable[float]] = ...) -> None: ...

class Levels(_message.Message):
    __slots__ = ("variable", "levels")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    LEVELS_FIELD_NUMBER: _ClassVar[int]
    variable: str
    levels: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, variable: _Optional[str] = ..., levels: _Optional[_Iterable[str]] = ...) -> None: ...

class Greeting(_message.Message):
    __slots__ = ("site_name", "require_masking", "masking_key", "features", "needs_approval", "gives_cover", "contents", "policy", "masks_in_ring", "columns", "shares_noise", "kinds", "dates")
    SITE_NAME_FIELD_NUMBER: _ClassVar[int]
    REQUIRE_MASKING_FIELD_NUMBER: _ClassVar[int]
    MASKING_KEY_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    NEEDS_APPROVAL_FIELD_NUMBER: _ClassVar[int]
    GIVES_COVER_FIELD_NUMBER: _ClassVar[int]
    CONTENTS_FIELD_NUMBER: _ClassVar[int]
    POLICY_FIELD_NUMBER: _ClassVar[int]
    MASKS_IN_RING_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    SHARES_NOISE_FIELD_NUMBER: _ClassVar[int]
    KINDS_FIELD_NUMBER: _ClassVar[int]
    DATES_FIELD_NUMBER: _ClassVar[int]
    site_name: str
    require_masking: bool
    masking_key: MaskingKey
    features: _containers.RepeatedScalarFieldContainer[str]
    needs_approval: bool
    gives_cover: bool
    contents: bytes
    policy: str
    masks_in_ring: bool
    columns: _containers.RepeatedScalarFieldContainer[str]
    shares_noise: _containers.RepeatedScalarFieldContainer[str]
    kinds: _containers.RepeatedScalarFieldContainer[str]
    dates: bytes
    def __init__(self, site_name: _Optional[str] = ..., require_masking: _Optional[bool] = ..., masking_key: _Optional[_Union[MaskingKey, _Mapping]] = ..., features: _Optional[_Iterable[str]] = ..., needs_approval: _Optional[bool] = ..., gives_cover: _Optional[bool] = ..., contents: _Optional[bytes] = ..., policy: _Optional[str] = ..., masks_in_ring: _Optional[bool] = ..., columns: _Optional[_Iterable[str]] = ..., shares_noise: _Optional[_Iterable[str]] = ..., kinds: _Optional[_Iterable[str]] = ..., dates: _Optional[bytes] = ...) -> None: ...

class StudyTag(_message.Message):
    __slots__ = ("digest", "title")
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    TITLE_FIELD_NUMBER: _ClassVar[int]
    digest: bytes
    title: str
    def __init__(self, digest: _Optional[bytes] = ..., title: _Optional[str] = ...) -> None: ...

class Proposal(_message.Message):
    __slots__ = ("title", "purpose", "reading", "sites")
    TITLE_FIELD_NUMBER: _ClassVar[int]
    PURPOSE_FIELD_NUMBER: _ClassVar[int]
    READING_FIELD_NUMBER: _ClassVar[int]
    SITES_FIELD_NUMBER: _ClassVar[int]
    title: str
    purpose: str
    reading: _schema_pb2.Schema
    sites: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, title: _Optional[str] = ..., purpose: _Optional[str] = ..., reading: _Optional[_Union[_schema_pb2.Schema, _Mapping]] = ..., sites: _Optional[_Iterable[str]] = ...) -> None: ...

class Outline(_message.Message):
    __slots__ = ("site_names", "effects")
    SITE_NAMES_FIELD_NUMBER: _ClassVar[int]
    EFFECTS_FIELD_NUMBER: _ClassVar[int]
    site_names: _containers.RepeatedScalarFieldContainer[str]
    effects: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, site_names: _Optional[_Iterable[str]] = ..., effects: _Optional[_Iterable[str]] = ...) -> None: ...

class Verdict(_message.Message):
    __slots__ = ("id", "state", "features", "kinds", "quote")
    ID_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    KINDS_FIELD_NUMBER: _ClassVar[int]
    QUOTE_FIELD_NUMBER: _ClassVar[int]
    id: str
    state: str
    features: _containers.RepeatedScalarFieldContainer[str]
    kinds: _containers.RepeatedScalarFieldContainer[str]
    quote: _privacy_pb2.Quote
    def __init__(self, id: _Optional[str] = ..., state: _Optional[str] = ..., features: _Optional[_Iterable[str]] = ..., kinds: _Optional[_Iterable[str]] = ..., quote: _Optional[_Union[_privacy_pb2.Quote, _Mapping]] = ...) -> None: ...

class Cover(_message.Message):
    __slots__ = ("public_key", "holdings", "signature")
    PUBLIC_KEY_FIELD_NUMBER: _ClassVar[int]
    HOLDINGS_FIELD_NUMBER: _ClassVar[int]
    SIGNATURE_FIELD_NUMBER: _ClassVar[int]
    public_key: bytes
    holdings: bytes
    signature: bytes
    def __init__(self, public_key: _Optional[bytes] = ..., holdings: _Optional[bytes] = ..., signature: _Optional[bytes] = ...) -> None: ...

class Holdings(_message.Message):
    __slots__ = ("forced", "variables", "keeps_groups", "cells")
    FORCED_FIELD_NUMBER: _ClassVar[int]
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    KEEPS_GROUPS_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    forced: bool
    variables: _containers.RepeatedCompositeFieldContainer[Holding]
    keeps_groups: bool
    cells: SealedCells
    def __init__(self, forced: _Optional[bool] = ..., variables: _Optional[_Iterable[_Union[Holding, _Mapping]]] = ..., keeps_groups: _Optional[bool] = ..., cells: _Optional[_Union[SealedCells, _Mapping]] = ...) -> None: ...

class SealedCells(_message.Message):
    __slots__ = ("min_cell", "nonce", "keys", "bits")
    MIN_CELL_FIELD_NUMBER: _ClassVar[int]
    NONCE_FIELD_NUMBER: _ClassVar[int]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    BITS_FIELD_NUMBER: _ClassVar[int]
    min_cell: int
    nonce: bytes
    keys: _containers.RepeatedScalarFieldContainer[bytes]
    bits: bytes
    def __init__(self, min_cell: _Optional[int] = ..., nonce: _Optional[bytes] = ..., keys: _Optional[_Iterable[bytes]] = ..., bits: _Optional[bytes] = ...) -> None: ...

class Holding(_message.Message):
    __slots__ = ("present", "varies", "gaps", "observed", "levels", "intervened")
    PRESENT_FIELD_NUMBER: _ClassVar[int]
    VARIES_FIELD_NUMBER: _ClassVar[int]
    GAPS_FIELD_NUMBER: _ClassVar[int]
    OBSERVED_FIELD_NUMBER: _ClassVar[int]
    LEVELS_FIELD_NUMBER: _ClassVar[int]
    INTERVENED_FIELD_NUMBER: _ClassVar[int]
    present: bool
    varies: bool
    gaps: bool
    observed: bool
    levels: _containers.RepeatedScalarFieldContainer[bool]
    intervened: bool
    def __init__(self, present: _Optional[bool] = ..., varies: _Optional[bool] = ..., gaps: _Optional[bool] = ..., observed: _Optional[bool] = ..., levels: _Optional[_Iterable[bool]] = ..., intervened: _Optional[bool] = ...) -> None: ...

class MaskingKey(_message.Message):
    __slots__ = ("public_key", "signature", "certificates")
    PUBLIC_KEY_FIELD_NUMBER: _ClassVar[int]
    SIGNATURE_FIELD_NUMBER: _ClassVar[int]
    CERTIFICATES_FIELD_NUMBER: _ClassVar[int]
    public_key: bytes
    signature: bytes
    certificates: bytes
    def __init__(self, public_key: _Optional[bytes] = ..., signature: _Optional[bytes] = ..., certificates: _Optional[bytes] = ...) -> None: ...

class Roster(_message.Message):
    __slots__ = ("nonce", "keys", "ring")
    NONCE_FIELD_NUMBER: _ClassVar[int]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    RING_FIELD_NUMBER: _ClassVar[int]
    nonce: bytes
    keys: _containers.RepeatedCompositeFieldContainer[MaskingKey]
    ring: bool
    def __init__(self, nonce: _Optional[bytes] = ..., keys: _Optional[_Iterable[_Union[MaskingKey, _Mapping]]] = ..., ring: _Optional[bool] = ...) -> None: ...
