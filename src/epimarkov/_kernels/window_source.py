"""The source of thinning in lanes (Lewis and Shedler), for small models whose rates vary smoothly with time.

What depends on time and not on the counts is bounded once for a *window*, and the lane keeps the bounds.
From those, each action finds a least and a greatest value of every rate. Candidates come at the sum of the
greatest. One that falls under the least rates is an event for sure; the few others are left to windows.py.
"""

from __future__ import annotations

from functools import partial, reduce
from typing import NamedTuple

from epimarkov._expressions.ranges import enclose_with, is_square
from epimarkov._expressions.tree import Expression, Operand, call
from epimarkov._expressions.values import CERTAIN
from epimarkov._kernels import lanes, windows
from epimarkov._kernels.direct_source import (
    WAITS,
    WIDTH,
    Clock,
    DirectSource,
    Lottery,
    drawing,
    is_steady,
    module,
)
from epimarkov._kernels.emit import Emitter, indented
from epimarkov._kernels.lanes import Layout
from epimarkov._system.blocks import Ints
from epimarkov._system.system import System

Ends = tuple[str, str]


class Range(NamedTuple):
    """A value that moves with time. If it ignores the counts, `instant` is its value at the time `start`."""

    ends: Ends
    instant: str | None = None


class WindowSource(DirectSource):
    OWN = windows.OWN
    mender = "windows"

    def __init__(self, system: System, layout: Layout, watches: Ints, clock: Clock) -> None:
        self._over, self._at = Emitter("w"), Emitter("a")
        self._ranges = {"time": Range(("start", "end"), "start")}
        # The ranges of time alone that actions read, and the lane's variables that hold their ends.
        self._held: dict[Range, Ends] = {}
        self._sums_of_counts: set[str] = set()
        super().__init__(system, layout, watches, clock)

    def for_survey(self) -> str:
        assert self.lottery
        opening, instant, rows = [], [], self._rows()
        for found, (low, high) in self._held.items():
            for name, end in zip((low, high), found.ends, strict=True):
                opening.append(f"{name} = work[{rows[name] * WIDTH}] = {end}")
            instant.append(f"{low} = {high} = {found.instant}")
        body = [
            f"if mode == {windows.OPEN}:",
            *indented([*self._over.lines, *opening] or ["pass"]),
            f"elif mode == {windows.INSTANT}:",
            *indented([*self._at.lines, *instant] or ["pass"]),
            *self.lottery.lines,
            *(f"rates[{k}] = {name}" for k, name in enumerate(self._surveyed)),
        ]
        return module("work, mode, start, end, rates", [*self.on_one_lane(body, store=False), "return 0"])

    def _value(self, slot: int) -> str:
        return "time" if slot == self.system.time else super()._value(slot)

    def _factors(self, expression: Expression, slots: list[int]) -> list[tuple[str, str]]:
        if is_square(expression) and (square := self._expression(expression, slots)) in self._ranges:
            return [("*", square)]
        return super()._factors(expression, slots)

    def _expression(self, expression: Expression, slots: list[int]) -> str:
        if is_square(expression) and (base := self._expression(expression.args[0], slots)) in self._ranges:
            size = self._operate("abs", base)
            return self._operate("*", size, size)
        return super()._expression(expression, slots)

    def _operate(self, op: str, *args: str) -> str:
        if not any(arg in self._ranges for arg in args):
            result = super()._operate(op, *args)
            if op == "+" and all(map(self._is_count, args)):
                self._sums_of_counts.add(result)
            return result
        if all(map(self._ignores_counts, args)):
            ranges = [self._ranges.get(arg) or Range((arg, arg), arg) for arg in args]
            instant = self._at.apply(op, *(str(found.instant) for found in ranges))
            return self._named(
                Range(self._enclose(self._over, op, [found.ends for found in ranges]), instant)
            )
        return self._named(Range(self._enclose(self._emit, op, [self._ends(arg) for arg in args])))

    def _named(self, found: Range) -> str:
        self._ranges[name := f"range of {found}"] = found
        return name

    def _is_count(self, name: str) -> bool:
        return name.startswith("x") or name in self._sums_of_counts

    def _ignores_counts(self, name: str) -> bool:
        return self._ranges[name].instant is not None if name in self._ranges else is_steady(name)

    def _ends(self, name: str) -> Ends:
        """As an action reads them."""
        if name not in self._ranges:
            return name, name
        found, k = self._ranges[name], len(self._held)
        if found.instant is not None and found not in self._held:
            self._held[found] = self._remember(f"low{k}"), self._remember(f"high{k}")
        return self._held.get(found, found.ends)

    def _enclose(self, emit: Emitter, op: str, args: list[Ends]) -> Ends:
        if op == "*" and args[0][0] == args[0][1]:
            args.reverse()
        if op in ("*", "/") and (scale := args[1][0]) == args[1][1]:
            low, high = (emit.apply(op, end, scale) for end in args[0])
            if self._is_count(scale):
                return low, high
            return emit.apply("min", low, high), emit.apply("max", low, high)
        return enclose_with(call(op, *map(Operand, range(len(args)))), args, emit.apply, emit.number)

    def _bounds(self, copy: int) -> Ends:
        factors, people = self._factors_of(copy), self._people(copy)
        if not any(name in self._ranges for _, name in factors):
            return (rate := self._rate(copy)), rate
        counts = [(op, name) for op, name in factors if not self._ignores_counts(name)]
        if all(op == "*" and name.startswith("x") for op, name in counts):
            # Mass action. As for a steady constant, a faulty one becomes huge, which a count of 0 cancels.
            constant = self._steady.let("spread(1.0, work)")
            for op, name in (factor for factor in factors if factor not in counts):
                constant = self._operate(op, constant, name)
            (low, high), instant = self._ranges[constant]
            ends = (
                self._over.let(f"least(most({low}, -{CERTAIN}), {CERTAIN})"),
                self._over.let(f"most(least({high}, {CERTAIN}), -{CERTAIN})"),
            )
            instant = self._at.let(f"most(least({instant}, {CERTAIN}), -{CERTAIN})")
            vanishing = people = people + [name for _, name in counts]
            pace = self._named(Range(ends, instant))
        else:
            pace, vanishing = self._pace(copy), []
        rate = reduce(partial(self._operate, "*"), people, pace)
        low, high = (self._guarded(end, copy, vanishing) for end in self._ends(rate))
        self._checks.append(f"({low} >= 0.0)")
        return low, high

    def _draw(self) -> Lottery:
        bounds = [self._bounds(copy) for copy in range(len(self.system.transitions))]
        thresholds, total = (
            self._running([low for low, _ in bounds]),
            self._running([high for _, high in bounds])[-1],
        )
        alarm = self._ends(self._alarm)[1] if self._alarm else "0.0"
        self._surveyed = [*(end for ends in bounds for end in ends), alarm]
        sound = self._checks + ([f"({alarm} == 0.0)"] if self._alarm else [])
        usual = [*sound, f"(choice != {lanes.FRESH})", f"({thresholds[-1]} > target)"]
        lottery = Lottery(self._emit.lines.copy(), total, thresholds[:-1], usual, "least(limit, closes)")
        self._emit.lines += [
            f"fresh = choice == {lanes.FRESH}",
            *drawing(lottery),
            f"sound = (target == target) & {' & '.join(sound)}",
            "mark = select(sound, target, -target)",
            f"choice = select(sound & ({thresholds[-1]} > target), choice, {windows.DOUBT})",
            f"pending = now + {WAITS['time']}",
            "within = pending <= closes",
            "pending = select(within, pending, select(closes < horizon, closes, inf))",
            # Bounds that were not sound from the start are those of a short window, and stand until an event.
            "stale = acted & ~sound",
            "pending = select(stale | fresh, now, pending)",
            f"choice = select(within & ~stale, choice, {windows.NEXT_WINDOW})",
            f"choice = select(fresh, {windows.FIRST_WINDOW}, choice)",
        ]
        return lottery
