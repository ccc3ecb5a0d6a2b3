"""Holding a site to the one schema that its steward approved."""

import hashlib

from darls_common._v1 import schema_pb2


def schema_pin(schema: schema_pb2.Schema) -> str:
    ordered = schema_pb2.Schema()
    ordered.CopyFrom(schema)
    ordered.variables.sort(key=lambda variable: variable.name)
    return hashlib.sha256(ordered.SerializeToString(deterministic=True)).hexdigest()[:32]
