"""The distribution of a lag, such as a generation time or a reporting delay: a list of shares, or a gamma."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from epimarkov._errors import Error
from epimarkov._language.words import Message
from epimarkov._system.lags import Gamma, Lag

# Three shares of 0.33 are meant to add up to 1.
_ROUNDING = 0.0101
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_GAMMA = re.compile(rf"gamma\((mean|sd)=({_NUMBER}),(?!\1)(mean|sd)=({_NUMBER})\)")


def read_lag(name: str, given: Any, refusal: Callable[[Message, Message], Error]) -> Lag:
    """`refusal` makes the error from its message and its hint."""
    if isinstance(given, str):
        if found := _GAMMA.fullmatch("".join(given[:200].lower().split())):
            values = {found[1]: float(found[2]), found[3]: float(found[4])}
            if all(1e-9 < value < 1e9 for value in values.values()):
                return Gamma(**values)
    elif isinstance(given, list | tuple) or np.ndim(given) == 1:
        shares = list(given)
        if shares and all(_is_share(share) for share in shares):
            if abs((total := math.fsum(shares)) - 1) > _ROUNDING:
                raise refusal(Message("lags.sum", name=name, total=total), Message("lags.sum_hint"))
            return tuple(float(share) / total for share in shares)
    raise refusal(Message("lags.form", name=name, given=f"{given!r:.60}"), Message("lags.form_hint"))


def _is_share(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 <= float(value) < 1e9
