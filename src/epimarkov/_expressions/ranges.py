"""Interval arithmetic: a range that holds every value that an expression takes over ranges of its inputs.

Each operator is rewritten as a pair of ordinary expressions for its least and greatest value, so one
definition serves NumPy and generated kernels alike. A NaN bound means that nothing is known. Bounds
hold up to rounding.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeGuard, TypeVar

import numpy as np

from epimarkov._expressions.tree import Call, Expression, Number, Operand
from epimarkov._expressions.values import OPERATIONS

V = TypeVar("V")

_RISING = ("exp", "log", "hazard", "sqrt", "min", "max", "nonnegative", "floor", "ceil", "round", "+")
_MIRRORED = {">": "<", ">=": "<="}


def enclose_with(
    tree: Expression, operands: Sequence[tuple[V, V]], apply: Callable[..., V], number: Callable[[float], V]
) -> tuple[V, V]:
    """The tree's (low, high), built from point operations `apply(op, *values)` on any kind of value."""
    zero, one = number(0.0), number(1.0)

    def hull(*values: V) -> tuple[V, V]:
        least = reduce(lambda a, b: apply("min", a, b), values)
        return least, reduce(lambda a, b: apply("max", a, b), values)

    def corners(op: str, a: tuple[V, V], b: tuple[V, V]) -> list[V]:
        return [apply(op, x, y) for x in _ends(a) for y in _ends(b)]

    def straddles(a: tuple[V, V]) -> V:
        return apply("and", apply("<", a[0], zero), apply(">", a[1], zero))

    def unbounded_if(condition: V, a: tuple[V, V]) -> tuple[V, V]:
        low = apply("if", condition, number(-math.inf), a[0])
        return low, apply("if", condition, number(math.inf), a[1])

    def truth(a: tuple[V, V]) -> tuple[V, V]:
        surely = apply("or", apply(">", a[0], zero), apply("<", a[1], zero))
        return surely, apply("or", apply("!=", a[0], zero), apply("!=", a[1], zero))

    def passes(a: tuple[V, V], phase: float) -> V:
        turns = [apply("*", apply("+", end, number(-phase)), number(1 / math.tau)) for end in a]
        return apply("<=", apply("ceil", turns[0]), turns[1])

    def bounds(op: str, *args: tuple[V, V]) -> tuple[V, V]:
        if all(low is high for low, high in args):
            point = apply(op, *(low for low, _ in args))
            return point, point
        a, b = args[0], args[-1]
        if op in _RISING:
            return apply(op, *(low for low, _ in args)), apply(op, *(high for _, high in args))
        match op:
            case "neg":
                return apply("neg", a[1]), apply("neg", a[0])
            case "*":
                # An infinite end stands for a large finite value, whose product with 0 is 0.
                products = [
                    apply("if", apply("and", x, y), apply("*", x, y), zero)
                    for x in _ends(a)
                    for y in _ends(b)
                ]
                return hull(*products)
            case "/":
                # Just below 0 and at 0 itself, a quotient has opposite signs.
                pole = apply("and", apply("<", b[0], zero), apply(">=", b[1], zero))
                divisor = b if b[0] is b[1] else (apply("+", b[0], zero), apply("+", b[1], zero))
                return unbounded_if(apply("and", pole, truth(a)[1]), hull(*corners("/", a, divisor)))
            case "^":
                at_zero = apply("^", apply("if", straddles(a), zero, a[0]), b[0])
                pole = apply("and", straddles(a), apply("<", b[0], zero))
                # A negative base has a power only at whole exponents, which the corners can miss.
                if b[0] is not b[1]:
                    pole = apply("or", pole, apply("and", apply("<", a[0], zero), apply("<", *b)))
                return unbounded_if(pole, hull(at_zero, *corners("^", a, b)))
            case "override":
                return apply(op, a[0], b[0]), apply(op, a[1], b[1])
            case "abs":
                low = apply("max", apply("max", a[0], apply("neg", a[1])), zero)
                return low, apply("max", apply("neg", a[0]), a[1])
            case "sin" | "cos":
                crest = math.pi / 2 if op == "sin" else 0.0
                low, high = hull(apply(op, a[0]), apply(op, a[1]))
                low = apply("if", passes(a, crest + math.pi), number(-1.0), low)
                return low, apply("if", passes(a, crest), one, high)
            case "mod":
                whole = bounds("floor", bounds("/", a, b))
                rest = bounds("+", a, bounds("neg", bounds("*", b, whole)))
                steady = apply("==", *whole)
                low = apply("if", steady, rest[0], apply("min", b[0], zero))
                return low, apply("if", steady, rest[1], apply("max", b[1], zero))
            case "<" | "<=":
                return apply(op, a[1], b[0]), apply(op, a[0], b[1])
            case ">" | ">=":
                return bounds(_MIRRORED[op], b, a)
            case "==":
                return bounds("and", bounds("<=", a, b), bounds("<=", b, a))
            case "!=":
                return bounds("not", bounds("==", a, b))
            case "not":
                surely, possibly = truth(a)
                return apply("not", possibly), apply("not", surely)
            case "and" | "or":
                left, right = truth(a), truth(b)
                return apply(op, left[0], right[0]), apply(op, left[1], right[1])
        (surely, possibly), yes, no = truth(a), args[1], args[2]
        low, high = (
            apply("if", surely, yes[end], apply("if", possibly, apply(pick, yes[end], no[end]), no[end]))
            for end, pick in enumerate(("min", "max"))
        )
        return low, high

    def visit(node: Expression) -> tuple[V, V]:
        if is_square(node):
            size = visit(Call("abs", node.args[:1]))
            squares = [apply("*", end, end) for end in _ends(size)]
            return squares[0], squares[-1]
        if isinstance(node, Call):
            return bounds(node.op, *map(visit, node.args))
        if isinstance(node, Number):
            point = number(node.value)
            return point, point
        assert isinstance(node, Operand)
        return operands[node.index]

    return visit(tree)


def is_square(tree: Expression) -> TypeGuard[Call]:
    """Whether it is x * x, as x^2 is computed. That is never negative, though x may have either sign."""
    return isinstance(tree, Call) and tree.op == "*" and tree.args[0] == tree.args[1]


def _ends(a: tuple[V, V]) -> tuple[V, ...]:
    return a[:1] if a[0] is a[1] else a


def enclose(tree: Expression, operands: Sequence[tuple[Any, Any]]) -> tuple[Any, Any]:
    """The tree's (low, high) over NumPy arrays. Pass a known operand as the same object twice."""
    with np.errstate(all="ignore"):
        return enclose_with(tree, operands, lambda op, *args: OPERATIONS[op](*args), np.float64)
