"""Dataclasses of arrays as bytes: a JSON header, then the raw numbers. Reading never runs code.

A blob is the header's length, the header, and each array's bytes. The header is the value as JSON, with
[dtype, shape, offset] in place of each array. The header and the arrays are padded to a multiple of `_ALIGNMENT`.
"""

import dataclasses
import json
import math
import typing
from functools import cache
from types import UnionType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

T = TypeVar("T")
_ALIGNMENT = 64
_LENGTH_BYTES = 8
_hints = cache(typing.get_type_hints)


def pack(value: Any) -> bytes:
    """Bytes for any nest of dataclasses, models, lists, dicts, arrays and JSON values."""
    buffers: list[Any] = []
    size = 0

    def describe(item: Any) -> Any:
        nonlocal size
        if isinstance(item, np.ndarray):
            entry = [item.dtype.str, item.shape, size]
            buffers.extend([np.ascontiguousarray(item).reshape(-1).view(np.uint8), bytes(-item.nbytes % _ALIGNMENT)])
            size += item.nbytes + len(buffers[-1])
            return entry
        if isinstance(item, BaseModel):
            return item.model_dump(mode="json")
        if dataclasses.is_dataclass(item):
            return {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
        return item.item()

    header = json.dumps(value, default=describe).encode()
    header += b" " * (-(len(header) + _LENGTH_BYTES) % _ALIGNMENT)
    return b"".join([len(header).to_bytes(_LENGTH_BYTES, "little"), header, *buffers])


def unpack(kind: type[T], blob: bytes) -> T:
    """The value that `pack` was given, which was a `kind`. Its arrays are copies, so they are writable."""
    start = _LENGTH_BYTES + int.from_bytes(blob[:_LENGTH_BYTES], "little")

    def build(hint: Any, item: Any) -> Any:
        origin, arguments = typing.get_origin(hint), typing.get_args(hint)
        if item is None:
            return None
        if origin in (UnionType, typing.Union):
            return build(arguments[0], item)  # the only unions are `X | None`
        if origin in (np.ndarray, NDArray):  # which of the two depends on the NumPy release
            dtype, shape, offset = item
            return np.frombuffer(blob, dtype, math.prod(shape), start + offset).reshape(shape).copy()
        if origin is list and arguments[0] is not str:
            return [build(arguments[0], element) for element in item]
        if origin is dict:
            return {key: build(arguments[1], element) for key, element in item.items()}
        if isinstance(hint, type) and issubclass(hint, BaseModel):
            return hint.model_validate(item)
        if isinstance(hint, type) and dataclasses.is_dataclass(hint):
            return hint(**{name: build(_hints(hint)[name], element) for name, element in item.items()})
        return item

    return typing.cast(T, build(kind, json.loads(blob[_LENGTH_BYTES:start])))
