"""JSON as cell data needs it: integers of any size, NumPy's numbers, and no NaN."""

import json
from decimal import Decimal
from typing import Any, NoReturn

import numpy as np


def encode_json(value: object) -> bytes:
    text = json.dumps(
        value, ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_from_numpy
    )
    # Half a surrogate pair has no UTF-8, and its Python escape is also its JSON escape.
    return text.encode(errors="backslashreplace")


def decode_json(encoded: bytes) -> Any:
    text = encoded.decode()
    try:
        return json.loads(text, parse_constant=_refuse_constant)
    except ValueError:
        # int() refuses over 4,300 digits, and one player's sign must not stop everyone's feed.
        return json.loads(text, parse_constant=_refuse_constant, parse_int=_long_integer)


def _from_numpy(value: object) -> object:
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be written as JSON")


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not JSON")


def _long_integer(digits: str) -> int:
    return int(Decimal(digits))
