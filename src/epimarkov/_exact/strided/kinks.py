"""Which forms an expression reads, and where it is not smooth in them.

A stride could step over a kink unseen, so kinks are found in the expressions and not in their values.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epimarkov._expressions.tree import COMPARISONS, LOGICAL, Call, Expression, Number, Operand, call
from epimarkov._expressions.values import Floats, evaluate
from epimarkov._system.blocks import Formula, Ints, Total
from epimarkov._system.system import System

Form = tuple[float, ...]

# Across a law, the argument of exp, sin or cos may change by about this much before it can hide a feature.
_SWIFT = 30.0
# A kink this near, as a share of the law's width, counts as met.
_NEAR = 0.04


class Reading(NamedTuple):
    """A value is slope @ counts, plus some function of the `others`.

    loose : whether it follows the counts in any way but through comparisons
    """

    slope: Floats
    others: frozenset[Form]
    loose: bool

    @property
    def forms(self) -> frozenset[Form]:
        sign = np.sign(self.slope[self.slope != 0][:1])
        return self.others | {tuple(self.slope * one + 0.0) for one in sign}


@dataclass(frozen=True, eq=False)
class Kink:
    """It lies where the `argument` passes 0; with `everywhere`, any whole number; or a `swift` change."""

    argument: Expression
    operands: Ints
    forms: frozenset[Form]
    compares: bool = False
    everywhere: bool = False
    swift: bool = False

    def values(self, values: Floats) -> Floats:
        return np.broadcast_to(evaluate(self.argument, values[self.operands]), values.shape[1:])

    def lies_within(self, least: float, most: float) -> bool:
        if self.swift:
            return most - least > _SWIFT
        low, high = least - _NEAR * (most - least), most + _NEAR * (most - least)
        return bool(np.floor(low) < np.floor(high)) if self.everywhere else low < 0 < high


class Readings:
    """The reading of some slots and of all that they read, and the `kinks` met on the way.

    `basis` gives each state's form in its columns.
    """

    def __init__(self, system: System, basis: Floats, slots: Iterable[int]) -> None:
        self._fixed = Reading(np.zeros(len(basis)), frozenset(), False)
        self._found = {s: Reading(form, frozenset(), bool(form.any())) for s, form in enumerate(basis.T)}
        self.kinks: list[Kink] = []
        self._formulas: dict[int, tuple[Expression, Ints]] = {}
        needed = system.upstream(slots)
        for block in system.live:
            for copy in np.flatnonzero(needed[block.slots]):
                self._found[int(block.slots[copy])] = self._of_copy(block, copy)

    def __getitem__(self, slot: Any) -> Reading:
        return self._found.get(int(slot), self._fixed)

    def clauses(self, node: Expression, operands: Ints) -> list[Kink]:
        """The parts that "and" joins in a condition. Each is the argument of a kink."""
        if isinstance(node, Operand) and operands[node.index] in self._formulas:
            return self.clauses(*self._formulas[operands[node.index]])
        if isinstance(node, Call) and node.op == "and":
            return [clause for arg in node.args for clause in self.clauses(arg, operands)]
        return [Kink(node, operands, self._of(node, operands, note=False).forms)]

    def _of_copy(self, block: Formula | Total, copy: Any) -> Reading:
        if isinstance(block, Formula):
            self._formulas[int(block.slots[copy])] = block.expression, block.operands[:, copy]
            return self._of(block.expression, block.operands[:, copy], note=True)
        terms = slice(block.starts[copy], block.starts[copy + 1])
        if block.weights is None:
            return _sum([self[slot] for slot in block.terms[terms]])
        return self._mixed([self[slot] for slot in (*block.terms[terms], *block.weights[terms])])

    def _of(self, node: Expression, operands: Ints, note: bool) -> Reading:
        if not isinstance(node, Call):
            return self[operands[node.index]] if isinstance(node, Operand) else self._fixed
        parts = [self._of(arg, operands, note) for arg in node.args]
        if node.op == "+":
            return _sum(parts)
        if node.op == "neg":
            return parts[0]._replace(slope=-parts[0].slope)
        if node.op in COMPARISONS:
            parts = [_sum([parts[0], parts[1]._replace(slope=-parts[1].slope)])._replace(loose=False)]
        for argument, traits in _arguments(node) if note else ():
            reading = self._of(argument, operands, note=False)
            if reading.forms and (reading.loose or node.op in COMPARISONS):
                self.kinks.append(Kink(argument, operands, reading.forms, **traits))
        return self._mixed(parts)

    def _mixed(self, parts: list[Reading]) -> Reading:
        forms = frozenset(form for part in parts for form in part.forms)
        return Reading(self._fixed.slope, forms, any(part.loose for part in parts))


def _sum(parts: list[Reading]) -> Reading:
    slope = np.sum([part.slope for part in parts], axis=0)
    loose = bool(slope.any()) or any(part.loose and part.others for part in parts)
    return Reading(slope, frozenset(form for part in parts for form in part.others), loose)


def _arguments(node: Call) -> list[tuple[Expression, dict[str, bool]]]:
    """The argument of each kink of an operation, with the kink's traits."""
    op, first, last = node.op, node.args[0], node.args[-1]
    if op in (*COMPARISONS, "min", "max"):
        return [(call("+", first, call("neg", last)), {"compares": op in COMPARISONS})]
    if op in ("floor", "ceil", "round", "mod"):
        argument = call("/", first, last) if op == "mod" else call("+", first, 0.5 * (op == "round"))
        return [(argument, {"everywhere": True})]
    if op in ("exp", "sin", "cos"):
        return [(first, {"swift": True})]
    if op == "^":
        polynomial = isinstance(last, Number) and last.value in range(9)
        return [] if polynomial else [(first, {}), (call("*", last, call("log", first)), {"swift": True})]
    if op == "hazard":
        return [(call("+", first, -1.0), {})]
    at_zero = {"*": (), "/": (last,), **dict.fromkeys(LOGICAL, node.args)}.get(op, (first,))
    return [(argument, {}) for argument in at_zero]


def kinks_of_rates(system: System, basis: Floats) -> list[Kink]:
    """Those of the rates and the events' conditions, and where a transition runs out of people."""
    readings, needs = Readings(system, basis, system.engine_slots), system.transitions.needs
    ends = [
        Kink(call("+", Operand(0), 0.5 - amount), np.array([slot]), readings[slot].forms)
        for slot, amount in sorted(set(zip(needs.slots.tolist(), needs.amounts.tolist(), strict=True)))
    ]
    return [kink for kink in ends + readings.kinks if kink.forms]


def ranges_of(kinks: list[Kink], values: Floats) -> Floats:
    """The least and the most of each kink's argument over some lanes, shaped (2, kinks)."""
    found = np.array([kink.values(values) for kink in kinks]).reshape(len(kinks), values.shape[1])
    found = np.where(np.isfinite(found), found, np.nan)
    return np.array([np.fmin.reduce(found, axis=1), np.fmax.reduce(found, axis=1)])


def joined(first: Floats, second: Floats) -> Floats:
    return np.array([np.fmin(first[0], second[0]), np.fmax(first[1], second[1])])


def forms_met(kinks: list[Kink], ranges: Floats) -> list[Floats]:
    met = (kink for kink, span in zip(kinks, ranges.T.tolist(), strict=True) if kink.lies_within(*span))
    return [np.array(form) for form in sorted({form for kink in met for form in kink.forms})]
