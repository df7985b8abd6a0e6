"""A flat system in SymPy. It is built from the blocks' trees, and names only label symbols."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy

from epimarkov._deterministic.derivation.functions import Branch, Chance, Expr
from epimarkov._deterministic.derivation.limits import Clock, no_formula
from epimarkov._deterministic.derivation.trials import Parameters, labelled
from epimarkov._deterministic.slopes import change_matrix
from epimarkov._deterministic.steps.mean_step import TIME_AT_RISK, mean_step
from epimarkov._deterministic.thresholds.frozen import first_values
from epimarkov._expressions.tree import Call, Expression, Number, Operand
from epimarkov._expressions.values import evaluate
from epimarkov._model.model import declaration_of, system_of
from epimarkov._model.names import definition
from epimarkov._model.process import Process
from epimarkov._model.shares import adds_up
from epimarkov._system.blocks import Formula, Ints, Lookup, Total
from epimarkov._system.system import MAX_RATE, Kind

MAX_STATES, MAX_COPIES, _LONGEST, _DEEPEST = 24, 120, 1_500, 60
TIME = sympy.Symbol("t")
_HALF = sympy.Rational(1, 2)


def _if(test: Expr, yes: Expr, no: Expr) -> Expr:
    if test.func is Branch and set(test.args[1:]) == {sympy.S.Zero, sympy.S.One}:
        return Branch(test.args[0], *((yes, no) if test.args[1] else (no, yes)))
    return Branch(test**2, yes, no)


_YES, _NO = sympy.S.One, sympy.S.Zero
_OPERATORS: dict[str, Callable[..., Expr]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "neg": lambda x: -x,
    "/": lambda a, b: a / b if a != 0 else a,
    "^": sympy.Pow,
    "hazard": lambda chance: -sympy.expand_log(sympy.log(1 - chance), deep=False, force=True, factor=False),
    "nonnegative": lambda x: x,
    ">": lambda a, b: Branch(a - b, 1, 0),
    "<": lambda a, b: Branch(b - a, 1, 0),
    ">=": lambda a, b: Branch(b - a, 0, 1),
    "<=": lambda a, b: Branch(a - b, 0, 1),
    "==": lambda a, b: _if(a - b, _NO, _YES),
    "!=": lambda a, b: _if(a - b, _YES, _NO),
    "and": lambda a, b: _if(a, _if(b, _YES, _NO), _NO),
    "or": lambda a, b: _if(a, _YES, _if(b, _YES, _NO)),
    "not": lambda a: _if(a, _NO, _YES),
    "if": _if,
    "min": lambda a, b: Branch(a - b, b, a),
    "max": lambda a, b: Branch(b - a, b, a),
    "abs": lambda x: Branch(x, x, -x),
    "ceil": lambda x: -sympy.floor(-x),
    "round": lambda x: sympy.floor(x + _HALF),
    "mod": lambda a, b: a - b * sympy.floor(a / b),
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "cos", "floor")},
}


def exact(value: float) -> Expr:
    """The number as it was most likely typed."""
    if not math.isfinite(value):
        return sympy.nan
    if value == math.pi:
        return sympy.pi
    simple = Fraction(value).limit_denominator(100_000)
    return sympy.Rational(*(simple if float(simple) == value else Fraction(repr(value))).as_integer_ratio())


class Symbolic:
    """counts : a symbol for each state
    rates, changes : of each copy, in the mean step of the process; `changes` is (states, copies)
    noise : for each Wiener process of the environment, what it adds to each count
    definitions : the parameters that are defined from others
    sums : N and the derived values that add up counts, by symbol
    """

    def __init__(self, process: Process, clock: Clock) -> None:
        own, declared = system_of(process.model, dt=process.dt), declaration_of(process.model)
        copies, self._clock = own.transitions, clock
        if own.states > MAX_STATES or len(copies) > MAX_COPIES:
            raise no_formula("large", counts=MAX_STATES, transitions=MAX_COPIES)
        start = first_values(own)
        own.evaluate(start[:, None])
        stays = copies.kind == Kind.STAY
        if (stays.any() and not process.method.chained) or (start[copies.pace[~stays]] >= MAX_RATE).any():
            raise no_formula("stay")
        sums = [name for name in declared.derived if adds_up(declared, name)]
        sums += ["N"] * (definition(declared, "N") is None and "N" not in declared.compartments)
        self.parameters = Parameters(process, sums)
        self.declared = self.parameters.trial({}).system
        # Noise has no closed form in a step. A formula without it is given only if its value is the same.
        self.system = system = mean_step(
            self.declared, replace(process.method, random=False), process.dt
        ).system
        self._values = np.append(first_values(self.declared), system.literals[len(self.declared.literals) :])
        system.evaluate(self._values[:, None])
        self.counts = [sympy.Symbol(label) for label in system.state_labels]
        self._pins = {slot: symbol for symbol, slot in self.parameters.pins.items()}
        self._known = self._pins | dict(enumerate(self.counts)) | {system.time: TIME}
        self._makers = {
            int(slot): (block, copy)
            for block in (*system.fixed, *system.live)
            if isinstance(block, Formula | Total | Lookup)
            for copy, slot in enumerate(block.slots[0] if isinstance(block, Lookup) else block.slots)
        }
        self._measures: dict[Expr, tuple[int, int]] = {}
        self.definitions: dict[Expr, Expr] = {}
        paces = zip(system.transitions.pace, system.people, strict=True)
        self.rates = [self.slot(pace) * self.slot(people) for pace, people in paces]
        self.changes = change_matrix(system).toarray().astype(int)
        self.noise = self._loadings()
        self.starts = list(map(self.slot, system.starts))
        named = (item for name in sums for item in labelled(system, name, system.named[name]).items())
        found = {symbol: self.slot(slot) for symbol, slot in named}
        self.sums = {s: f for s, f in found.items() if f.is_Add and set(f.args) <= set(self.counts)}

    def _loadings(self) -> list[list[Expr]]:
        noises, changes = self.declared.noises, change_matrix(self.declared).toarray().astype(int)
        if noises is None:
            return []
        found = [[_NO] * len(self.counts) for _ in noises.names]
        for k, (wiener, copy, people) in enumerate(
            zip(noises.wiener, noises.copy, noises.people, strict=True)
        ):
            term = self.slot(noises.intensity[k]) * self.slot(noises.pace[k]) * self.slot(people)
            change = changes[:, copy] if copy >= 0 else np.arange(len(changes)) == people
            found[wiener] = [old + int(n) * term for old, n in zip(found[wiener], change, strict=True)]
        return found

    def slot(self, slot: int) -> Expr:
        # A stack in place of recursion, so that a long chain of definitions is no trouble.
        pending = [int(slot)]
        while pending:
            self._clock.check()
            if pending[-1] in self._known:
                pending.pop()
            elif waiting := [read for read in self._reads(pending[-1]) if read not in self._known]:
                pending += waiting
            else:
                self._known[pending[-1]] = found = self._made(pending[-1])
                length, depth = self._measure(found)
                if length > _LONGEST or depth > _DEEPEST:
                    raise no_formula("long")
        return self._known[int(slot)]

    def _measure(self, formula: Expr) -> tuple[int, int]:
        if formula not in self._measures:
            lengths, depths = zip(*map(self._measure, formula.args), (0, 0), strict=True)
            self._measures[formula] = 1 + sum(lengths), 1 + max(depths)
        return self._measures[formula]

    def _reads(self, slot: int) -> list[int]:
        block, copy = self._makers.get(slot, (None, 0))
        if isinstance(block, Formula):
            return block.operands[:, copy].tolist()
        if isinstance(block, Total):
            part = slice(block.starts[copy], block.starts[copy + 1])
            weights = np.full(len(block.terms), self.system.one) if block.weights is None else block.weights
            return np.stack([block.terms[part], weights[part]], axis=1).ravel().tolist()
        entries = block.entries[:, copy].tolist() if isinstance(block, Lookup) else []
        return [entry for entry in entries if self._values[entry] == self._values[slot]][:1]

    def _made(self, slot: int) -> Expr:
        block, copy = self._makers.get(slot, (None, 0))
        if isinstance(block, Formula):
            return self._expression(block.expression, block.operands[:, copy])
        read = [self._known[each] for each in self._reads(slot)]
        if isinstance(block, Total):
            return sympy.Add(*map(sympy.Mul, read[::2], read[1::2]))
        return read[0] if read else exact(float(self._values[slot]))

    def _expression(self, expression: Expression, operands: Ints) -> Expr:
        if isinstance(expression, Operand):
            return self._known[int(operands[expression.index])]
        if isinstance(expression, Number):
            return exact(expression.value)
        assert isinstance(expression, Call)
        if expression == TIME_AT_RISK:
            exposure = self._known[int(operands[0])]
            return Branch(exposure, Chance(exposure) / exposure, 1) if exposure != 0 else _YES
        parts = [self._expression(arg, operands) for arg in expression.args]
        if expression.op == "override":
            if parts[0] in self.parameters.pins and parts[1].free_symbols - {TIME}:
                self.definitions[parts[0]] = parts[1]
            return parts[1] if parts[0] is sympy.nan else parts[0]
        if (
            expression.op == "/"
            and parts[1] is sympy.nan
            and evaluate(expression, self._values[operands]) == 0
        ):
            # The flat piece of a table is endless.
            return _NO
        if expression.op == "^" and parts[1].is_number and max(map(abs, parts[1].as_numer_denom())) > 1000:
            raise no_formula("long")
        if sympy.nan in parts:
            return exact(float(evaluate(expression, self._values[operands])))
        return _OPERATORS[expression.op](*parts)
