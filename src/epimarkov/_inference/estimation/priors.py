"""What `estimate` says of one name: a pair of bounds, or the text of a prior."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from epimarkov._errors import SettingError, suggest
from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message, Text, Words


@dataclass(frozen=True)
class _Family:
    arguments: tuple[str, ...]
    allows: Callable[..., bool]
    needs: Words
    distribution: Callable[..., Any]


def _positive(*values: float) -> bool:
    return min(values) > 0


_FAMILIES = {
    "uniform": _Family(
        ("low", "high"), lambda a, b: a < b, "low < high", lambda a, b: stats.uniform(a, b - a)
    ),
    "loguniform": _Family(("low", "high"), lambda a, b: 0 < a < b, "0 < low < high", stats.loguniform),
    "beta": _Family(
        ("a", "b"), _positive, Text("fitting.prior.needs_both", first="a > 0", second="b > 0"), stats.beta
    ),
    "gamma": _Family(
        ("shape", "rate"),
        _positive,
        Text("fitting.prior.needs_both", first="shape > 0", second="rate > 0"),
        lambda k, rate: stats.gamma(k, scale=1 / rate),
    ),
    "exponential": _Family(("rate",), _positive, "rate > 0", lambda rate: stats.expon(scale=1 / rate)),
    "normal": _Family(("mean", "sd"), lambda _, sd: sd > 0, "sd > 0", stats.norm),
    "halfnormal": _Family(("sd",), _positive, "sd > 0", lambda sd: stats.halfnorm(scale=sd)),
    "lognormal": _Family(
        ("meanlog", "sdlog"),
        lambda mean, sd: sd > 0 and abs(mean) < 700,
        Text("fitting.prior.lognormal"),
        lambda mean, sd: stats.lognorm(sd, scale=math.exp(mean)),
    ),
}
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


@dataclass(frozen=True, eq=False)
class Prior:
    """`distribution` is a frozen one of SciPy's."""

    family: str
    arguments: tuple[float, ...]
    distribution: Any

    @property
    def flat(self) -> bool:
        return self.family == "uniform"

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.arguments if self.family.endswith("uniform") else self.distribution.support()
        return float(low), float(high)

    def __str__(self) -> str:
        return f"{self.family}({', '.join(map(repr, self.arguments))})"


def read_prior(name: str, given: Any) -> Prior:
    if isinstance(given, str):
        return _from_text(name, given)
    pair = list(given) if isinstance(given, tuple | list) or np.ndim(given) == 1 else []
    if len(pair) != 2 or any(isinstance(x, bool) or not isinstance(x, numbers.Real) for x in pair):
        message = Message("fitting.prior.neither", name=name, given=given)
        raise SettingError(message, "bad-setting", Message("fitting.prior.neither_hint", name=name))
    low, high = map(float, pair)
    if not (low < high and math.isfinite(high - low)):
        message = Message("fitting.prior.bounds", name=name, low=low, high=high)
        raise SettingError(message, "bad-setting", Message("fitting.prior.bounds_hint"))
    return Prior("uniform", (low, high), _FAMILIES["uniform"].distribution(low, high))


def _from_text(name: str, text: str) -> Prior:
    found = re.fullmatch(r"\s*(\w+)\s*\(([^()]*)\)\s*", text[:200].replace("−", "-"))
    if not found:
        hint = Message("fitting.prior.syntax_hint")
        raise SettingError(Message("fitting.prior.syntax", text=clipped(text), name=name), "bad-prior", hint)
    family = found[1].lower().replace("_", "")
    if family not in _FAMILIES:
        raise SettingError(
            Message("fitting.prior.unknown", name=found[1]), "bad-prior", suggest(family, _FAMILIES)
        )
    form, values = _FAMILIES[family], tuple(map(_number, found[2].split(",")))
    usage = f"{family}({', '.join(form.arguments)})"
    if len(values) != len(form.arguments) or not all(map(math.isfinite, values)):
        hint = Message("fitting.prior.arguments_hint")
        raise SettingError(
            Message("fitting.prior.arguments", name=name, usage=usage, text=text), "bad-prior", hint
        )
    if not form.allows(*values):
        raise SettingError(
            Message("fitting.prior.outside", name=name, text=text),
            "bad-prior",
            Message("fitting.prior.outside_hint", usage=usage, needs=form.needs),
        )
    return Prior(family, values, form.distribution(*values))


def _number(text: str) -> float:
    found = re.fullmatch(rf"\s*({_NUMBER})\s*(?:/\s*({_NUMBER})\s*)?", text)
    return float(found[1]) / (float(found[2] or 1) or math.nan) if found else math.nan
