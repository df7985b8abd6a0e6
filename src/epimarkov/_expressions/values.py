"""The value of an expression over NumPy arrays. This file defines what each operator means."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epimarkov._expressions.tree import Call, Expression, Name, Number

Floats = NDArray[np.float64]

# The hazard of a chance of 1. It is finite so that certain exits can still be shared out in proportion.
CERTAIN = 1e200


def divide(a: Any, b: Any) -> Floats:
    """Real division, with 0 / 0 = 0."""
    return np.where((a == 0) & (b == 0), 0.0, np.divide(a, b))


def round_half_up(x: Any) -> Floats:
    """Within 1e-9 of a half is a half, so that a rounding error cannot move a person."""
    return np.floor(x + (0.5 + 1e-9))


def _truth(test: Callable[..., Any]) -> Callable[..., Floats]:
    # A NaN stays a NaN, or a faulty operand would pass for a false condition.
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b) * 1.0)


def _choose(condition: Any, yes: Any, no: Any) -> Floats:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


_is_true = _truth(np.not_equal)

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(np.add, terms),
    "neg": np.negative,
    "*": np.multiply,
    "/": divide,
    "^": np.power,
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
    "and": lambda a, b: _choose(a, _is_true(b, 0.0), 0.0),
    "or": lambda a, b: _choose(a, 1.0, _is_true(b, 0.0)),
    "not": lambda a: _choose(a, 0.0, 1.0),
    "if": _choose,
    "exp": np.exp,
    "log": np.log,
    "hazard": lambda chance: np.where((chance >= 1) & (chance < 1 + 1e-12), CERTAIN, -np.log1p(-chance)),
    "override": lambda a, b: np.where(np.isnan(a), b, a),
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "nonnegative": lambda x: np.maximum(x, 0.0),
    "mod": lambda a, b: a - b * np.floor(np.divide(a, b)),
    "floor": np.floor,
    "ceil": np.ceil,
    "round": round_half_up,
}


def evaluate(
    tree: Expression, operands: Sequence[Any] | Floats = (), names: Mapping[str, Any] | None = None
) -> Any:
    """The tree's value. Faults come out as NaN or infinity, for the caller to judge."""

    def value(node: Expression) -> Any:
        if isinstance(node, Call):
            return OPERATIONS[node.op](*map(value, node.args))
        if isinstance(node, Number):
            return np.float64(node.value)
        return (names or {})[node.text] if isinstance(node, Name) else operands[node.index]

    with np.errstate(all="ignore"):
        return value(tree)
