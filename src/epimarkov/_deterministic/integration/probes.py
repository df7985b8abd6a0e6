"""Probes of a system's expressions for the ODE: where they lose digits, turn true, or change fast in time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from epimarkov._errors import LimitError
from epimarkov._expressions.ranges import enclose
from epimarkov._expressions.tree import COMPARISONS, LOGICAL, Call, Expression, Operand, call, walk
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._system.blocks import Formula, Ints
from epimarkov._system.system import System

MAX_SWINGS = 200_000
_EQUAL_WITHIN = 1e-9
_NEGLIGIBLE_POWER = 60


@dataclass(frozen=True)
class Probe:
    """A part of an expression, with the slots of its operands for each copy."""

    expression: Expression
    operands: Ints


def for_real_counts(system: System) -> System:
    """The same system, with expressions fit for counts that are tiny and never land on a value exactly."""
    conditions = system.upstream([] if system.alarm is None else [system.alarm, *_conditions(system)])

    def adapt(block: Formula) -> Formula:
        expression = _rewritten(_rewritten(block.expression, _without_cancellation), _small_logarithm)
        return replace(
            block,
            expression=_rewritten(expression, _near_equality)
            if conditions[block.slots].any()
            else expression,
        )

    return replace(system, live=tuple(adapt(b) if isinstance(b, Formula) else b for b in system.live))


def _conditions(system: System) -> Ints:
    return np.array([event.condition for event in system.events if event.condition is not None], np.int64)


def _rewritten(tree: Expression, rule: Callable[[Call], Expression]) -> Expression:
    if not isinstance(tree, Call):
        return tree
    return rule(Call(tree.op, tuple(_rewritten(arg, rule) for arg in tree.args)))


def _without_cancellation(tree: Call) -> Expression:
    """1 - exp(x) and 1 - a^b by their series where they are small, and the hazards of both exactly."""
    of_hazard = tree.op == "hazard"
    plain = tree.args[0] if of_hazard else tree
    if of_hazard and isinstance(plain, Call) and plain.op == "if":
        plain = plain.args[2]
    match plain:
        case Call("+", (Operand() as one, Call("neg", (Call("exp", (power,)),)))):
            applies = call("==", one, 1)
        case Call("+", (Operand() as one, Call("neg", (Call("^", (base, exponent)),)))):
            applies = call("and", call("==", one, 1), call(">", base, 0))
            power = call("*", exponent, call("log", base))
        case _:
            return tree
    if of_hazard:
        is_chance = tree.args[0] == _without_cancellation(plain)
        return call("if", applies, call("neg", power), call("hazard", plain)) if is_chance else tree
    series: Expression | float = 1.0
    for k in (5, 4, 3, 2):
        series = call("+", 1, call("*", call("/", power, k), series))
    small = call("and", applies, call("<", call("abs", power), 2e-3))
    return call("if", small, call("neg", call("*", power, series)), tree)


def _small_logarithm(tree: Call) -> Expression:
    """log(1 + x) by its series where x is small."""
    match tree:
        case Call("log", (Call("+", (Operand() as one, x)),)):
            series = call("*", x, call("+", 1, call("*", x, call("+", -1 / 2, call("/", x, 3)))))
            return call("if", call("and", call("==", one, 1), call("<", call("abs", x), 1e-4)), series, tree)
    return tree


def _near_equality(tree: Call) -> Expression:
    if tree.op not in ("==", "!=") or _of_truths(tree):
        return tree
    a, b = tree.args
    room = call("*", _EQUAL_WITHIN, call("min", call("abs", a), call("abs", b)))
    return call("<=" if tree.op == "==" else ">", call("abs", call("+", a, call("neg", b))), room)


def _of_truths(tree: Call) -> bool:
    return any(isinstance(arg, Call) and arg.op in (*COMPARISONS, *LOGICAL) for arg in tree.args)


def _parts(system: System, slots: Ints) -> Iterator[tuple[Call, Ints]]:
    needed = system.upstream(slots)
    for block in system.live:
        if isinstance(block, Formula) and needed[block.slots].any():
            operands = block.operands[:, needed[block.slots]]
            for node in dict.fromkeys(walk(block.expression)):
                if isinstance(node, Call):
                    yield node, operands


def margins(system: System) -> list[Probe]:
    """The difference of the two sides of each comparison in the events' conditions."""
    return [
        Probe(call("+", node.args[0], call("neg", node.args[1])), operands)
        for node, operands in _parts(system, _conditions(system))
        if node.op in COMPARISONS and not _of_truths(node)
    ]


def branch_margins(system: System) -> list[Probe]:
    """The differences at whose roots a rate changes its form, where they follow the counts."""
    found = []
    for node, operands in _parts(system, system.transitions.pace):
        if (
            node.op in (*COMPARISONS, "min", "max")
            and not _of_truths(node)
            and _reads_counts(system, node, operands)
        ):
            found.append(Probe(call("+", node.args[0], call("neg", node.args[1])), operands))
    return found


def _slots_read(expression: Expression, operands: Ints) -> Ints:
    return operands[[leaf.index for leaf in walk(expression) if isinstance(leaf, Operand)]]


def _reads_counts(system: System, node: Call, operands: Ints) -> bool:
    return bool(system.follows_state[_slots_read(node, operands)].any())


def inputs_of(system: System, probes: list[Probe]) -> Ints:
    """The fixed slots on which these probes depend."""
    read = [int(slot) for probe in probes for slot in _slots_read(probe.expression, probe.operands).flat]
    return np.flatnonzero(system.upstream(read) & ~system.follows_state & ~system.follows_time)


def steps_with_state(system: System) -> list[Probe]:
    """The parts of the rates that can jump as the counts change."""
    return [
        Probe(node, operands)
        for node, operands in _parts(system, system.transitions.pace)
        if node.op in (*COMPARISONS, "floor", "ceil", "round") and _reads_counts(system, node, operands)
    ]


def phases(system: System) -> list[Probe]:
    """Functions of time alone. While each moves by less than 1, no rate can hide a pulse."""
    found = []
    for node, operands in _parts(system, system.engine_slots) if system.varies_smoothly else ():
        phase = _phase(node)
        if phase is not None:
            read = _slots_read(phase, operands)
            timed = system.follows_time[read].any(axis=0) & ~system.follows_state[read].any(axis=0)
            if timed.any():
                found.append(Probe(phase, operands[:, timed]))
    return found


def _phase(node: Call) -> Expression | None:
    def of_power(power: Expression) -> Expression:
        return call("/", call("min", call("max", power, -_NEGLIGIBLE_POWER), _NEGLIGIBLE_POWER), 4)

    def size(x: Expression) -> Expression:
        return call("log", call("max", call("abs", x), 1e-300))

    a, b = node.args[0], node.args[-1]
    match node.op:
        case "sin" | "cos":
            return call("/", a, 2)
        case "exp":
            return of_power(a)
        case "/":
            return of_power(call("*", 3, size(b)))
        case "^":
            sharp = call("or", call("<", b, 0), call(">", b, 8))
            return call("if", sharp, of_power(call("*", b, size(a))), 0)
    return None


def calm_stretches(system: System, probes: list[Probe], values: Floats, start: float, stop: float) -> Floats:
    """The ends of stretches that cover start to stop, in each of which no phase moves by more than 1."""
    timed = [block for block in system.live if not system.follows_state[block.slots[0]]]
    batch = max(1, 2_000_000 // len(values))

    def restless(first: Floats, last: Floats) -> np.ndarray:
        low, high = (np.repeat(values[:, None], len(first), axis=1) for _ in range(2))
        low[system.time], high[system.time] = first, last
        for block in timed:
            block.enclose(low, high)
        found = np.zeros(len(first), bool)
        for probe in probes:
            least, most = enclose(probe.expression, [(low[row], high[row]) for row in probe.operands])
            found |= (most - least > 1).any(axis=0)
        return found & (last - first > 1e-12 * np.maximum(last, 1.0))

    ends, first, last = [], np.array([start]), np.array([stop])
    while len(first):
        split = np.concatenate(
            [restless(first[k : k + batch], last[k : k + batch]) for k in range(0, len(first), batch)]
        )
        ends.append(last[~split])
        middle = (first[split] + last[split]) / 2
        first, last = np.append(first[split], middle), np.append(middle, last[split])
        if len(first) > MAX_SWINGS:
            message = Message("running.ode.swings", limit=MAX_SWINGS, start=start, stop=stop)
            raise LimitError(message, "too-much-work", Message("running.ode.swings_hint"))
    return np.sort(np.concatenate(ends))
