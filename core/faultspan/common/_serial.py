"""Stage results as JSON. Nothing that is stored or sent is ever unpickled."""

import base64
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator, TypeAdapter

_Value = TypeVar("_Value")


def _array_to_plain(array: NDArray[Any]) -> dict[str, Any]:
    return {
        "type": array.dtype.str,
        "shape": array.shape,
        "data": base64.b64encode(array.tobytes()).decode(),
    }


def _array_from_plain(plain: dict[str, Any]) -> NDArray[Any]:
    return np.frombuffer(base64.b64decode(plain["data"]), np.dtype(plain["type"])).reshape(
        plain["shape"]
    )


Array = Annotated[NDArray[Any], PlainValidator(_array_from_plain), PlainSerializer(_array_to_plain)]


_adapter: Callable[[Any], TypeAdapter[Any]] = cache(lambda kind: TypeAdapter(kind))


def to_json(value: object) -> bytes:
    return _adapter(type(value)).dump_json(value)


def from_json(kind: type[_Value], data: bytes | str) -> _Value:
    value: _Value = _adapter(kind).validate_json(data)
    return value


def to_plain(value: object) -> Any:
    return _adapter(type(value)).dump_python(value, mode="json")


def from_plain(kind: type[_Value], plain: Any) -> _Value:
    value: _Value = _adapter(kind).validate_python(plain)
    return value
