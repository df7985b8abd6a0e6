"""The source of the direct method's one action: apply the pending event, find the rates, draw the next.

Variables are named for their rows in the work block, so the text depends on the model's form alone.
Whatever cannot change between stops, conserved totals included, is *steady*: its name begins with k, and
it is computed only when lanes are taken up.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial, reduce
from itertools import accumulate
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numba import config
from numba.core.codegen import get_host_cpu_features

from epimarkov._expressions.tree import Call, Expression, Operand
from epimarkov._expressions.values import CERTAIN
from epimarkov._kernels import lanes
from epimarkov._kernels.emit import PRELUDE, Emitter, indented
from epimarkov._kernels.lanes import VALUES, Layout
from epimarkov._kernels.tallies import conserved
from epimarkov._system.blocks import Formula, Ints
from epimarkov._system.system import MAX_RATE, System

Clock = Literal["time", "steps", "events"]

WIDTH = 64
# A pack of more than one register spills. Its size changes no number.
PACK = (
    8
    if "+avx512f" in (get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES)
    else 4
)
WAITS = {
    "time": "e / absolute(total)",
    "steps": "(floor(e / hazard(total * dt)) + 1.0)",
    "events": "select(total > 0.0, 1.0, inf)",
}
_NEXT_WORD = "word, s0, s1, s2, s3 = next_word(s0, s1, s2, s3)"
_CONTROL = {
    "now": lanes.NOW,
    "pending": lanes.PENDING,
    "choice": lanes.CHOICE,
    "events": lanes.EVENTS,
    "limit": lanes.LIMIT,
    "horizon": lanes.HORIZON,
    "dt": lanes.DT,
}
_OPENING = ["now = pending", "events = events + 1.0", "acted = choice >= 0.0"]
_IMPORTS = """from epimarkov._kernels.elementary import decay, least, most
from epimarkov._kernels.lanes import watched
"""


class Lottery(NamedTuple):
    """How an ordinary action draws: `lines` find the `total` rate, and the `thresholds` between choices.

    An action is ordinary if all of `usual` hold and its event comes no later than `deadline`.
    """

    lines: list[str]
    total: str
    thresholds: list[str]
    usual: list[str]
    deadline: str = "limit"


class DirectSource:
    """A subclass draws otherwise. Its `OWN` variables take the rows from VALUES on, where others find them.

    An action that needs rare work leaves a CHOICE below ALARM. The module `mender` sees to that.
    """

    OWN: ClassVar[tuple[str, ...]] = ()
    # Each action takes an exponential variate e, and these uniform ones.
    UNIFORMS: ClassVar[tuple[str, ...]] = ("u",)
    mender: ClassVar[str | None] = None

    def __init__(self, system: System, layout: Layout, watches: Ints, clock: Clock) -> None:
        self.system, self.clock, self._layout, copies = system, clock, layout, system.transitions
        self._own: dict[str, int] = {}
        self.changing: list[int] = []
        for name in self.OWN:
            self._remember(name)
        self._counters = [layout.counters + int(k) for k in np.unique(copies.counter[copies.counter >= 0])]
        watch_fields = range(layout.watches, layout.watches + 3 * len(watches))
        self.changing += [*range(VALUES, VALUES + system.states), *self._counters, *watch_fields]
        self._inputs: list[int] = []
        self._steady, self._emit, self._checks = Emitter("k"), Emitter("v"), [f"(total < {MAX_RATE})"]
        self._nodes = {int(slot): (block, c) for block in system.live for c, slot in enumerate(block.slots)}
        # Each watched value, with the names of its three fields.
        self.watches = [
            (self._value(int(slot)), [self._variable(field) for field in watch_fields[3 * k : 3 * k + 3]])
            for k, slot in enumerate(watches)
        ]
        self._alarm = None if system.alarm is None else self._value(system.alarm)
        self.lottery = self._draw()
        self._emit.lines += [line for watch in self.watches for line in self._watch(*watch)]
        self._kept = sorted(set(re.findall(r"\bk\d+\b", "\n".join(self._emit.lines))))
        self._passed = [*self._kept, "e", *self.UNIFORMS]
        self._variates = [_NEXT_WORD, "e = -log(open_unit(word))"]
        self._variates += [line for u in self.UNIFORMS for line in (_NEXT_WORD, f"{u} = open_unit(word)")]

    @property
    def extra_fields(self) -> int:
        return len(self._own)

    def fields(self) -> list[int]:
        """The lane's field for each row. The last rows pass values between loops, and load anything."""
        return [*range(VALUES), *self.changing, *self._inputs, *[lanes.DT] * len(self._passed)]

    def for_many(self) -> str:
        first = VALUES + len(self.changing) + len(self._inputs)
        rows = self._rows() | {name: row for row, name in enumerate(self._passed, first)}
        firing = []
        for copy in range(len(self.system.transitions)):
            firing.append(f"fired = select(choice == {float(copy)}, 1.0, 0.0)")
            firing += [f"{x} = {x} + {by} * fired" for x, by in self.changes(copy, 0).items()]
        prepare = [*self._steady.lines, *(f"work[{rows[name]}] = {name}" for name in self._kept)]
        act = [*_OPENING, *firing, *self._emit.lines, "due |= lanes_in(~(pending <= limit)) << first"]
        body = [
            "due = 0",
            "if refilled:",
            *indented(_each_pack(_between_rows(prepare, self._rows(), 1))),
            # In one loop, each pack would be too long a chain for the processor to overlap with the next.
            *_each_pack(_between_rows(self._variates, rows, 1)),
            *_each_pack(_between_rows(act, rows, 1)),
            "return due",
        ]
        return module("memory, live, refilled", body)

    def for_one(self) -> str:
        """Branches in place of selects: the processor then runs ahead on its guess of the next event."""
        firing = []
        for copy in range(len(self.system.transitions)):
            changes = [f"{x} = {x} + {by}" for x, by in self.changes(copy, WIDTH).items()]
            firing += [f"{'elif' if copy else 'if'} choice < {copy + 0.5}:", *indented(changes or ["pass"])]
        act = [*_OPENING, "if acted:", *indented(firing or ["pass"]), *self._variates, *self._emit.lines]
        leave = f"if not pending <= limit{f' or choice < {lanes.ALARM}' if self.mender else ''}:"
        loop = ["for _ in range(burst):", *indented([*act, leave, "    break"])]
        return module(
            "work, burst, refilled", [*self.on_one_lane(loop), "return 0 if pending <= limit else 1"]
        )

    def for_survey(self) -> str | None:
        """Code that the mender calls, if it needs to know the rates."""
        return None

    def on_one_lane(self, lines: list[str], *, store: bool = True) -> list[str]:
        """These lines for the lane at `work`, with the steady values at hand."""
        return _between_rows([*self._steady.lines, *lines], self._rows(), WIDTH, store=store)

    def changes(self, copy: int, stride: int) -> dict[str, str]:
        """What the copy adds to each variable. With a stride, its counter is changed in memory."""
        copies = self.system.transitions
        changes = {
            self._variable(VALUES + state): str(float(amount)) for state, amount in copies.changes[copy]
        }
        if copies.counter[copy] >= 0:
            name = self._variable(self._layout.counters + int(copies.counter[copy]))
            changes[f"work[{self._rows()[name] * stride}]" if stride else name] = "1.0"
        return changes

    def _remember(self, name: str) -> str:
        """Give a variable a field of the lane, so that it lasts from one action to the next."""
        self._own[name] = VALUES + len(self.changing)
        self.changing.append(self._layout.extra + len(self._own) - 1)
        return name

    def _variable(self, field: int) -> str:
        if field in self.changing:
            return f"x{VALUES + self.changing.index(field)}"
        if field not in self._inputs:
            self._inputs.append(field)
        return f"k_{self._inputs.index(field)}"

    def _rows(self) -> dict[str, int]:
        fields = enumerate(self.changing + self._inputs, VALUES)
        return _CONTROL | {self._variable(field): row for row, field in fields} | self._own

    def _operate(self, op: str, *args: str) -> str:
        return (self._steady if all(map(is_steady, args)) else self._emit).apply(op, *args)

    def _value(self, slot: int) -> str:
        if slot not in self._nodes:
            return self._variable(VALUES + slot)
        block, copy = self._nodes[slot]
        if isinstance(block, Formula):
            return self._expression(block.expression, block.operands[:, copy].tolist())
        part = slice(block.starts[copy], block.starts[copy + 1])
        if block.weights is None:
            return self._sum(block.terms[part].tolist())
        pairs = zip(block.weights[part].tolist(), block.terms[part].tolist(), strict=True)
        return self._operate("+", *(self._operate("*", self._value(w), self._value(x)) for w, x in pairs))

    def _expression(self, expression: Expression, slots: list[int]) -> str:
        if isinstance(expression, Operand):
            return self._value(slots[expression.index])
        assert isinstance(expression, Call)
        if expression.op == "+" and all(isinstance(term, Operand) for term in expression.args):
            return self._sum([slots[term.index] for term in expression.args if isinstance(term, Operand)])
        return self._operate(expression.op, *(self._expression(arg, slots) for arg in expression.args))

    def _sum(self, slots: list[int]) -> str:
        terms = [self._value(slot) for slot in slots]
        steady = max(slots) < self.system.states and conserved(self.system, slots)
        return self._steady.apply("+", *terms) if steady else self._operate("+", *terms)

    def _factors(self, expression: Expression, slots: list[int]) -> list[tuple[str, str]]:
        """A product as its factors and its divisors, each with its operator."""
        if isinstance(expression, Call) and expression.op in ("*", "/"):
            left, right = expression.args
            last = (
                self._factors(right, slots)
                if expression.op == "*"
                else [("/", self._expression(right, slots))]
            )
            return self._factors(left, slots) + last
        return [("*", self._expression(expression, slots))]

    def _factors_of(self, copy: int) -> list[tuple[str, str]]:
        pace = int(self.system.transitions.pace[copy])
        block, column = self._nodes.get(pace, (None, 0))
        if isinstance(block, Formula):
            return self._factors(block.expression, block.operands[:, column].tolist())
        return [("*", self._value(pace))]

    def _people(self, copy: int) -> list[str]:
        copies = self.system.transitions
        return [self._value(int(copies.source[copy]))] if copies.per_person[copy] else []

    def _pace(self, copy: int) -> str:
        return self._value(int(self.system.transitions.pace[copy]))

    def _rate(self, copy: int) -> str:
        factors, people = self._factors_of(copy), self._people(copy)
        moving = [(op, name) for op, name in factors if not is_steady(name)]
        times = partial(self._emit.apply, "*")
        if all(op == "*" and name.startswith("x") for op, name in moving):
            # Mass action. A faulty constant becomes a huge one, which fails the total's check as soon as
            # the transition could fire, so the rate needs no check of its own.
            constant = self._steady.let("spread(1.0, work)")
            for op, name in (factor for factor in factors if factor not in moving):
                constant = self._steady.apply(op, constant, name)
            constant = self._steady.let(
                f"select(({constant} >= 0.0) & ({constant} < inf), {constant}, {CERTAIN})"
            )
            people += [name for _, name in moving]
            return self._guarded(reduce(times, people, constant), copy, people)
        rate = self._guarded(reduce(times, people, self._pace(copy)), copy)
        self._checks.append(f"({rate} >= 0.0)")
        return rate

    def _guarded(self, rate: str, copy: int, factors: Sequence[str] = ()) -> str:
        """0 unless the copy's needs are met. The rate is known to vanish with each of these factors."""
        needs = [(self._value(slot), float(amount)) for slot, amount in self.system.transitions.needs[copy]]
        met = [f"({name} >= {amount})" for name, amount in needs if amount > 1 or name not in factors]
        return self._emit.let(f"select({' & '.join(met)}, {rate}, 0.0)") if met else rate

    def _running(self, terms: list[str]) -> list[str]:
        return list(
            accumulate(terms or [self._steady.let("spread(0.0, work)")], partial(self._emit.apply, "+"))
        )

    def _draw(self) -> Lottery | None:
        *thresholds, total = self._running([self._rate(copy) for copy in range(len(self.system.transitions))])
        quiet = [f"({self._alarm} == 0.0)"] if self._alarm else []
        lottery = Lottery(self._emit.lines.copy(), total, thresholds, self._checks + quiet)
        self._emit.lines += [
            *drawing(lottery),
            f"pending = select({' & '.join(self._checks)}, now + {WAITS[self.clock]}, nan)",
            *self._sound_alarm("acted"),
        ]
        return lottery

    def _sound_alarm(self, when: str) -> list[str]:
        lines = [
            f"alarm = {when} & ({self._alarm} != 0.0)",
            "pending = select(alarm, nan, pending)",
            f"choice = select(alarm, {lanes.ALARM}, choice)",
        ]
        return lines if self._alarm else []

    def _watch(self, value: str, fields: list[str]) -> list[str]:
        return [f"{', '.join(fields)} = watched({value}, now, {', '.join(fields)})"]


def is_steady(name: str) -> bool:
    return name.startswith("k")


def drawing(lottery: Lottery) -> list[str]:
    """Lines that make the choice."""
    return [
        f"total = {lottery.total}",
        "target = u * total",
        *choosing("choice", lottery.thresholds, "target"),
    ]


def choosing(choice: str, thresholds: Sequence[str], target: str) -> list[str]:
    passes = [
        f"{choice} = select({sum_} <= {target}, {j + 1.0}, {choice})" for j, sum_ in enumerate(thresholds)
    ]
    return [f"{choice} = spread(0.0, {target})", *passes]


def module(arguments: str, body: list[str], imports: str = "") -> str:
    return "\n".join([PRELUDE + _IMPORTS + imports, "", f"def main({arguments}):", *indented(body), ""])


def _between_rows(lines: list[str], rows: dict[str, int], stride: int, *, store: bool = True) -> list[str]:
    """The lines, after loading the variables that they name and before storing those that they set."""
    text = "\n".join(lines)
    named = set(re.findall(r"\w+", text))
    changed = set(re.findall(r"\w+", " ".join(re.findall(r"(?m)^([\w, ]+) = ", text)))) if store else set()
    words = {f"s{row}": row for row in range(4)}
    return [
        *(f"{name} = bits_of(work[{row * stride}])" for name, row in words.items() if name in named),
        *(f"{name} = work[{row * stride}]" for name, row in rows.items() if name in named),
        *lines,
        *(f"work[{row * stride}] = float_of({name})" for name, row in words.items() if name in changed),
        *(f"work[{row * stride}] = {name}" for name, row in rows.items() if name in changed),
    ]


def _each_pack(lines: list[str]) -> list[str]:
    view = f"work = pack_rows(memory, first, {PACK}, {WIDTH})"
    loop = [f"for first in range(0, {WIDTH}, {PACK}):", f"    if live >> first & {2**PACK - 1}:"]
    return [*loop, *indented([view, *lines], 2)]
