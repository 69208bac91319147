"""Reads the tables of numbers in a MAT-file of version 5 to 7.

SciPy's reader is not used, because a damaged file can crash the whole process in it.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.errors import InputError
from reefdispatch.text import MEGABYTE

MAX_UNPACKED_BYTES = 128 * MEGABYTE
MAX_VARIABLES = 1000

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_HDF5_MARKS = (b"\x00\x02IM", b"\x02\x00MI")
# Types of data element.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_COMPRESSED = 15
# Classes of array.
_STRUCT, _CHARACTERS, _NUMERIC, _OPAQUE = 2, 4, range(6, 16), 17
_COMPLEX_FLAG = 0x800


@dataclass(frozen=True)
class _Element:
    kind: int
    data: memoryview
    order: str

    def parts(self) -> Iterator["_Element"]:
        position = 0
        while position + 8 <= len(self.data):
            kind, size = struct.unpack_from(f"{self.order}II", self.data, position)
            if kind >> 16:  # Up to four bytes share one word with their type and size.
                kind, size, start, position = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                position = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > len(self.data):
                raise ValueError
            yield _Element(kind, self.data[start : start + size], self.order)

    def numbers(self) -> Floats:
        return np.frombuffer(self.data, self.order + _NUMBERS[self.kind]).astype(np.float64)


Fields = dict[str, Floats | None]


def parse_mat_file(content: bytes, source: str) -> Fields:
    """The case's fields, as `parse_m_file` gives them: from its struct, or from loose variables."""
    mark = content[_HEADER_BYTES - 4 : _HEADER_BYTES]
    if mark not in _BYTE_ORDERS:
        what = "version 7.3 (HDF5) is not supported" if mark in _HDF5_MARKS else "not a MAT-file"
        raise InputError(f"{source}: {what}: save the case with save('case.mat', 'mpc', '-v7')")
    body = _Element(0, memoryview(content)[_HEADER_BYTES:], _BYTE_ORDERS[mark])
    try:
        variables = dict(_array(element) for element in _unpacked(body, source))
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError, zlib.error):
        raise InputError(f"{source}: the MAT-file is damaged or cut short") from None
    cases = {
        name: value
        for name, value in variables.items()
        if isinstance(value, dict) and "bus" in value
    }
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"{source}: it has several cases ({', '.join(cases)}), and none is mpc")
    if cases:
        return cases.get("mpc") or next(iter(cases.values()))
    return {name: None if isinstance(value, dict) else value for name, value in variables.items()}


def _unpacked(body: _Element, source: str) -> Iterator[_Element]:
    room = MAX_UNPACKED_BYTES
    for count, element in enumerate(body.parts()):
        if count == MAX_VARIABLES:
            raise InputError(f"{source}: it has more than the limit of {MAX_VARIABLES} variables")
        if element.kind != _COMPRESSED:
            yield element
            continue
        data = zlib.decompressobj().decompress(element.data, room + 1)
        if (room := room - len(data)) < 0:
            limit = f"{MAX_UNPACKED_BYTES // MEGABYTE} MB"
            raise InputError(f"{source}: it unpacks to more than the limit of {limit}")
        yield from islice(_Element(0, memoryview(data), body.order).parts(), 1)


def _array(element: _Element) -> tuple[str, Fields | Floats | None]:
    """A variable's name, and its fields if it is one struct, or else its table."""
    flags, shape, name, *content = islice(element.parts(), MAX_VARIABLES)
    array_class = int(flags.numbers()[0]) & 0xFF
    if array_class == _OPAQUE:  # It has no shape, so its name comes one part earlier.
        return _text(shape.data), None
    if array_class != _STRUCT or shape.numbers().prod() != 1:
        return _text(name.data), _table(_text(name.data), element)
    width, names, *values = content
    step = int(width.numbers()[0])
    keys = [_text(names.data[start : start + step]) for start in range(0, len(names.data), step)]
    return _text(name.data), {
        key: _table(key, value) for key, value in zip(keys, values, strict=True)
    }


def _table(name: str, element: _Element) -> Floats | None:
    """None for whatever is not a real matrix, or the version's digit."""
    if not element.data:
        return np.empty((0, 0))
    flags, shape, _, *content = islice(element.parts(), 4)
    bits = int(flags.numbers()[0])
    if bits & 0xFF == _OPAQUE:
        return None
    lengths = [int(length) for length in shape.numbers()[:3]]
    if 0 in lengths:
        return np.empty((0, 0))
    if name == "version" and bits & 0xFF == _CHARACTERS:
        digit = bytes(content[0].data[:8]).strip(b"\0")[:1]
        return np.array([[float(digit)]]) if digit.isdigit() else None
    if bits & 0xFF not in _NUMERIC or bits & _COMPLEX_FLAG or len(lengths) != 2:
        return None
    return content[0].numbers().reshape(lengths, order="F")


def _text(data: memoryview) -> str:
    return bytes(data[:64]).partition(b"\0")[0].decode("latin-1").lower()
