"""Python's and NumPy's values as the plain data that a model file can hold."""

from __future__ import annotations

import datetime
import decimal
import math
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from epimarkov._errors import LimitError, Place
from epimarkov._language.words import Message, Text
from epimarkov._model.syntax.source import Key, Source

_MAX_NESTING = 20
_MAX_ITEMS = 20_000_000


def too_deep(place: Place) -> LimitError:
    message, hint = Message("errors.value.too_deep"), Message("errors.value.too_deep_hint")
    return LimitError(message, "too-deep", hint, place)


def plain(value: Any, source: Source, key: Key = ()) -> Any:
    """A deep copy made of dicts, lists, text, numbers and dates."""
    if len(key) > _MAX_NESTING:
        raise too_deep(source.place(key[:2]))
    if type(value) is int and abs(value) >= 1e300:
        raise source.error(key, Message("errors.value.huge"), "bad-value", Message("errors.value.huge_hint"))
    if type(value) in (str, bool, int, float):
        return value
    if isinstance(value, range) and value[_MAX_ITEMS:]:
        raise LimitError(
            Message("calls.model.long_list"),
            "too-large",
            Message("calls.model.long_list_hint"),
            source.place(key),
        )
    if isinstance(value, Mapping):
        return {str(name): plain(item, source, (*key, str(name))) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        if set(map(type, value)) <= {int, float} and max(map(abs, value), default=0) < 1e300:
            return list(value)
        return [plain(item, source, (*key, k)) for k, item in enumerate(value)]
    if isinstance(value, datetime.datetime):
        if value != value:
            raise source.error(
                key, Message("calls.model.no_date"), "bad-value", Message("calls.model.no_date_hint")
            )
        moment = datetime.datetime.combine(value.date(), value.time())
        return moment if moment.time() != datetime.time() else moment.date()
    if isinstance(value, datetime.date):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    # pandas keeps labels in `axes`, and xarray in `dims`.
    labelled = any(list(axis) != list(range(len(axis))) for axis in getattr(value, "axes", ()))
    if hasattr(value, "to_numpy") and (labelled or len(getattr(value, "dims", ())) > 0):
        message = Message("calls.model.labelled")
        raise source.error(key, message, "bad-value", Message("calls.model.labelled_hint"))
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if isinstance(value, np.floating):
        return float(value)
    if isinstance(value, np.ndarray | np.generic):
        return plain(
            (value.astype("datetime64[s]") if value.dtype.kind == "M" else value).tolist(), source, key
        )
    if isinstance(value, str):
        return "".join(value)
    if isinstance(value, numbers.Real | decimal.Decimal):
        return float(value)
    message = Message(
        "calls.model.foreign",
        what="None" if value is None else Text("kinds.other", name=type(value).__name__),
    )
    raise source.error(key, message, "bad-value", Message("calls.model.foreign_hint"))


def with_nulls(value: Any) -> Any:
    """For strict JSON: None in place of a number that is not finite, also within dicts."""
    if isinstance(value, dict):
        return {name: with_nulls(item) for name, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
