"""Python values in the form that a server reads."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import AsyncIterable, Iterable, ItemsView, KeysView, Mapping, Sequence, Set, ValuesView
from datetime import date, datetime, timezone
from decimal import Decimal
from enum import Enum
from numbers import Integral, Real
from typing import Any, Final
from uuid import UUID

LARGEST_SAFE_INTEGER = 2**53 - 1
_AS_THEY_ARE = {str, bool, bytes, type(None)}
_COMMON = {*_AS_THEY_ARE, int, float, dict, list}


class Null(Enum):
    """The type of `NULL`, which answers a question with null. From `on_ask`, None means that there is no answer."""

    NULL = None


NULL: Final = Null.NULL


class DecimalText(str):
    """A Decimal travels as text, unless its command takes only a number there."""

    def as_number(self) -> object:
        """It stays text where JSON's number would be another value."""
        exact, near = Decimal(self), float(self)
        if Decimal(repr(near)) != exact:
            return self
        return int(near) if near.is_integer() and abs(near) <= LARGEST_SAFE_INTEGER else near


def is_also_list(source: object) -> bool:
    """Whether a source holds all its items already, as `dict.values()` and a NumPy array do."""
    return isinstance(source, ValuesView) or hasattr(source, "tolist")


def is_source(value: object) -> bool:
    """Whether an argument gives items one by one, and has no JSON form of its own."""
    if type(value) in _COMMON or isinstance(value, (Sequence, Mapping, Set, Enum, os.PathLike)):
        return False
    gives_items = isinstance(value, (Iterable, AsyncIterable)) or callable(getattr(value, "read", None))
    return gives_items and not dataclasses.is_dataclass(value)


def wire_value(value: Any, where: str, decimals: list[str] | None = None) -> object:
    """Gives JSON data and bytes. `where` names the value in errors, which never show the value: it may be a secret.

    The text of each Decimal is added to `decimals`.
    """
    kind = type(value)
    if kind in _AS_THEY_ARE or (kind is int and abs(value) <= LARGEST_SAFE_INTEGER):
        return value
    if kind is dict or isinstance(value, Mapping):
        return {_key(key, where): wire_value(item, f"{where}[{key!r}]", decimals) for key, item in value.items()}
    if isinstance(value, Enum):
        return wire_value(value.value, where, decimals)
    if isinstance(value, str):
        return value
    if isinstance(value, (Real, Decimal)):
        number = _number(value, where)
        if decimals is not None and isinstance(number, DecimalText):
            decimals.append(number)
        return number
    if isinstance(value, (bytes, bytearray, memoryview)):
        # A copy of what can change, since a source may fill its buffer again before this is sent.
        return bytes(value)
    if isinstance(value, (Sequence, KeysView, ValuesView, ItemsView)):
        return [wire_value(item, f"{where}[{index}]", decimals) for index, item in enumerate(value)]
    if isinstance(value, Set):
        # A set's order differs between runs, and a repeat with the same idempotency key must match.
        items = [wire_value(item, f"an item of {where}", decimals) for item in value]
        return sorted(items, key=lambda item: (0, item) if isinstance(item, (int, float)) else (1, repr(item)))
    if isinstance(value, datetime):
        if value.utcoffset() is None:
            raise ValueError(f"{where} is a datetime with no time zone. Give it one, such as timezone.utc.")
        return value.astimezone(timezone.utc).isoformat().replace("+00:00", "Z")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, UUID):
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
        return wire_value(fields, where, decimals)
    if hasattr(value, "tolist"):
        return wire_value(value.tolist(), where, decimals)
    raise TypeError(f"{where} is of type {type(value).__name__}, which has no JSON form.")


def _number(value: Real | Decimal, where: str) -> object:
    if isinstance(value, Integral):
        whole = int(value)
        return whole if abs(whole) <= LARGEST_SAFE_INTEGER else str(whole)
    if not (value.is_finite() if isinstance(value, Decimal) else math.isfinite(value)):
        raise ValueError(f"{where} is NaN or infinite, which JSON cannot hold. Send a finite number, or None.")
    return DecimalText(format(value, "f")) if isinstance(value, Decimal) else float(value)


def _key(key: object, where: str) -> str:
    if type(key) is str:
        return key
    written = wire_value(key, f"a key of {where}")
    if isinstance(written, bool) or not isinstance(written, (str, int)):
        raise TypeError(f"A key of {where} is of type {type(key).__name__}. Keys must be text or integers.")
    return str(written)
