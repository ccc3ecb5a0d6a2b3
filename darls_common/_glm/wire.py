"""Arrays and codings to and from the bytes of sums.proto."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from darls_common._errors import InputError
from darls_common._glm import Floats, Ints
from darls_common._glm.coding import MAX_COLUMNS, Coding
from darls_common._glm.families import FAMILIES
from darls_common._glm.margin import MAX_KNOTS, Margin
from darls_common._v1 import sums_pb2
from darls_common._variables import Variable

MAX_REPLY_VALUES = 2**21
MAX_TABLE_CELLS = 2**14
MAX_PARAMETERS = 1400  # of one problem whose Hessian must fit in a reply


def pack_floats(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype="<f8").tobytes()


def pack_ints(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype="<i4").tobytes()


def unpack_floats(data: bytes, field: str, *shape: int) -> Floats:
    if len(data) != 8 * math.prod(shape):
        raise InputError(f"the request's `{field}` does not have the shape {shape}")
    values = np.frombuffer(data, dtype="<f8").reshape(shape)
    if not np.isfinite(values).all():
        raise InputError(f"the request's `{field}` holds a value that is not finite")
    return values


def unpack_ints(data: bytes, field: str, lowest: int, end: int) -> Ints:
    if not data or len(data) % 4:
        raise InputError(f"the request's `{field}` is not a list of 32-bit integers")
    values = np.frombuffer(data, dtype="<i4").astype(np.int64)
    if values.min() < lowest or values.max() >= end:
        raise InputError(f"the request's `{field}` must lie from {lowest} to {end - 1}")
    return values


def pack_coding(coding: Coding) -> sums_pb2.Coding:
    return sums_pb2.Coding(
        centres=b"".join(map(pack_floats, coding.centres)),
        whiteners=b"".join(map(pack_floats, coding.whiteners)),
        margins=[
            sums_pb2.Margin(
                variable=j,
                knots=pack_floats(margin.knots),
                columns=pack_floats(margin.columns),
                low_fence=margin.fences[0],
                high_fence=margin.fences[1],
                beside_units=margin.beside_units,
            )
            for j, margin in sorted(coding.margins.items())
        ],
        products=pack_ints(coding.products),
    )


def unpack_coding(message: sums_pb2.Coding, variables: Sequence[Variable]) -> Coding:
    widths = np.array([variable.width for variable in variables], dtype=int)
    if not 0 < widths.sum() <= MAX_COLUMNS or widths.min() < 1:
        raise InputError(f"a schema needs from 1 to {MAX_COLUMNS} coded columns, and no constant")
    flat_centres = unpack_floats(message.centres, "centres", widths.sum())
    flat_whiteners = unpack_floats(message.whiteners, "whiteners", (widths**2).sum())
    centres = np.split(flat_centres, widths.cumsum()[:-1])
    pieces = np.split(flat_whiteners, (widths**2).cumsum()[:-1])
    whiteners = [piece.reshape(width, width) for piece, width in zip(pieces, widths, strict=True)]
    for variable, centre, whitener in zip(variables, centres, whiteners, strict=True):
        scales = np.linalg.eigvalsh(whitener)
        limit = 1e6 if variable.categorical else 1e150
        sound = np.array_equal(whitener, whitener.T) and 1 / limit < scales[0] <= scales[-1] < limit
        if not (sound and FAMILIES[variable.family].can_scale(centre, whitener)):
            raise InputError(f"the request's coding of `{variable.name}` is degenerate")
    margins = {margin.variable: _unpack_margin(margin, variables) for margin in message.margins}
    coding = Coding(variables, centres, whiteners, margins, _unpack_products(message, variables))
    if coding.size > MAX_COLUMNS + 1:
        raise InputError(f"a coding has at most {MAX_COLUMNS} columns")
    return coding


def _unpack_products(
    message: sums_pb2.Coding, variables: Sequence[Variable]
) -> list[tuple[int, int]]:
    if not message.products:
        return []
    terms = unpack_ints(message.products, "products", 0, 2 * len(variables)).tolist()
    pairs = list(zip(terms[::2], terms[1::2], strict=False))
    if len(terms) % 2 or any((a - b) % len(variables) == 0 for a, b in pairs):
        raise InputError("the request's `products` must each join two variables")
    return pairs


def _unpack_margin(message: sums_pb2.Margin, variables: Sequence[Variable]) -> Margin:
    count = len(message.knots) // 8
    width = len(message.columns) // max(8 * count, 1)
    sound = message.variable < len(variables) and 2 <= count <= MAX_KNOTS and 0 < width <= count
    if sound:
        knots = unpack_floats(message.knots, "knots", count)
        columns = unpack_floats(message.columns, "columns", width, count)
        levels = len(variables[message.variable].levels)
        sound = bool((np.diff(knots) > 0).all() and (np.diff(columns[0]) >= 0).all())
        sound &= levels in (0, count) and not (levels and message.beside_units)
    if not sound:
        raise InputError("the request has a margin that is degenerate")
    return Margin(knots, columns, (message.low_fence, message.high_fence), message.beside_units)
