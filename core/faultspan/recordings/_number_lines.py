"""Reads lines of numbers between commas quickly, if every line is whole and every field a number.

A long file is taken in blocks, whose working copies stay in the processor's cache.
"""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

_BLOCK_BYTES = 2**19
_MOST_DIGITS = 15  # a float holds so many exactly
_NOT_OF_INTEGERS = b".eEnN"  # as in 1.5, 1e-3, nan and inf
_PADDED_INTEGERS = re.compile(rb" *-?\d+(, *-?\d+)*+\r?\n")
_ZERO, _SPACE, _MINUS = b"0 -"


def blocks_of(data: bytes, width: int) -> Iterator[NDArray[Any]]:
    """Each by field and line. Raises ValueError unless every line has `width` numbers."""
    for lines in _blocks_of_lines(data):
        block = _in_fixed_fields(lines, width)
        block = _in_free_fields(lines) if block is None else block
        if len(block) != width:
            raise ValueError(f"{len(block)} fields")
        yield block


def _blocks_of_lines(data: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(data)
        if not (lines := data[start:end]).isspace():
            yield lines
        start = end


def _in_free_fields(lines: bytes) -> NDArray[Any]:
    def read(kind: type[np.number[Any]]) -> NDArray[Any]:
        return np.loadtxt(io.BytesIO(lines), kind, comments=None, delimiter=",", ndmin=2).T

    # Integers are the quickest. Some versions of NumPy would cut a fraction off, and not refuse it.
    if not any(letter in lines for letter in _NOT_OF_INTEGERS):
        with suppress(ValueError):
            return read(np.int64)
    return read(np.float64)


def _in_fixed_fields(lines: bytes, width: int) -> NDArray[Any] | None:
    """Many recorders pad each integer to one width. Its digits then stand in the same places in
    every line, and can be added up for all lines at once."""
    length = lines.find(b"\n") + 1
    first = lines[:length]
    if first.count(b",") + 1 != width or not _PADDED_INTEGERS.fullmatch(first):
        return None
    if len(lines) % length:
        return None
    fields = [field.span() for field in re.finditer(rb"[^,\r\n]+", first)]
    by_place = np.frombuffer(lines, np.uint8).reshape(-1, length).T.copy()
    separators = by_place[[end for _, end in fields] + [length - 1]]
    if (separators != separators[:, :1]).any():
        return None
    columns = np.empty((len(fields), by_place.shape[1]), np.int64)
    for column, (start, end) in zip(columns, fields, strict=True):
        if (values := _integers(by_place[start:end])) is None:
            return None
        column[:] = values
    return columns


def _integers(by_place: NDArray[np.uint8]) -> NDArray[np.int64] | None:
    """Of one field, by place and line: spaces, perhaps a minus, and then digits."""
    digits = by_place - _ZERO  # which wraps round, so all else is above 9
    is_digit, is_minus, is_space = digits <= 9, by_place == _MINUS, by_place == _SPACE
    is_in_order = is_space[:-1] | ((is_digit | is_minus)[:-1] & is_digit[1:])
    if len(by_place) > _MOST_DIGITS or not (is_digit[-1].all() and is_in_order.all()):
        return None
    values = np.zeros(by_place.shape[1], np.int64)
    for digit in digits * is_digit:
        values *= 10
        values += digit
    return np.where(is_minus.any(axis=0), -values, values)
