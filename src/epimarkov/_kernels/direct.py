"""Gillespie's direct method for small models, written out for each model and run in SIMD lanes.

From a state with total rate a, the next event comes after an exponential time of mean 1 / a, and is
transition j with probability a_j / a. Other clocks give the other one-event chains: a geometric number of
steps that each succeed with probability a dt, or one tick for each event.

The code for many lanes and for one is the same text, so both give the same path, bit for bit.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numba import types

from epimarkov._expressions.tree import Call, Expression, Operand, walk
from epimarkov._expressions.values import Floats
from epimarkov._kernels import lanes
from epimarkov._kernels.compile import generated, kernel
from epimarkov._kernels.emit import PRELUDE, Emitter, indented
from epimarkov._kernels.lanes import CHOICE, PENDING, VALUES, Job, Layout, attend, note, suspend
from epimarkov._kernels.packs import call
from epimarkov._kernels.tallies import conserved
from epimarkov._system.blocks import Formula, Ints
from epimarkov._system.system import MAX_RATE, System

Clock = Literal["time", "steps", "events"]

WIDTH, PACK = 64, 8
MAX_COPIES, MAX_STATES, MAX_OPERATIONS = 48, 200, 600
# With fewer lanes than this, running them one by one is quicker.
_FEWEST_LANES = 5
_BURST = 2048
_SIGNATURE = types.int64(types.CPointer(types.float64), types.int64)
_WAITS = {
    "time": "e / absolute(total)",
    "steps": "floor(e / hazard(total * dt)) + 1.0",
    "events": "select(total > 0.0, 1.0, inf)",
}


def is_small(system: System) -> bool:
    if system.varies_smoothly or len(system.transitions) > MAX_COPIES or system.states > MAX_STATES:
        return False
    needed = system.upstream(system.engine_slots)
    operations = sum(
        needed[block.slots].sum() * sum(1 for _ in walk(block.law))
        if isinstance(block, Formula)
        else needed[block.reads()[0]].sum()
        for block in system.live
    )
    return bool(operations <= MAX_OPERATIONS)


@kernel
def _drive(job: Job, work: Floats, owners: Ints, step: int, places: int) -> None:
    """`step` makes each live place act, or a single place act many times, and returns those that are due."""
    logging = len(job.log) > 0
    burst = 1 if logging else _BURST
    live, taken, due = 0, 0, -1 if places == WIDTH else 1
    for _ in range(job.budget // (WIDTH if places == WIDTH else max(burst, WIDTH))):
        if due:
            live, taken = attend(job, work, WIDTH, owners, live, due, taken)
            if not live:
                break
        if logging and work[CHOICE * WIDTH] >= 0:
            note(job, work[PENDING * WIDTH], np.int64(work[CHOICE * WIDTH]), 1.0)
        due = call(step, (work, live if places == WIDTH else burst)) & live
    suspend(job, work, WIDTH, owners, live)


@dataclass(eq=False)
class DirectKernel:
    system: System
    layout: Layout
    watches: Ints
    clock: Clock
    extra_fields = 0
    width = WIDTH

    def __post_init__(self) -> None:
        self._text = _Text(self)
        self.fields = np.array([*range(VALUES), *self._text.changing, *self._text.steady])
        self.changing = VALUES + len(self._text.changing)

    def run(self, job: Job, work: Floats, owners: Ints) -> None:
        many = len(job.memory) >= _FEWEST_LANES
        _drive(job, work, owners, (self.many if many else self.one).address, WIDTH if many else 1)

    @cached_property
    def many(self) -> Any:
        return generated(self._text.for_many(), _SIGNATURE)

    @cached_property
    def one(self) -> Any:
        return generated(self._text.for_one(), _SIGNATURE)


class _Text:
    """The source of one action: apply the pending event, find the rates, and draw the next event.

    Variables are named for their rows in the work block, so the text depends on the model's form alone.
    Whatever cannot change between stops, conserved totals included, is computed apart and first.
    """

    def __init__(self, owner: DirectKernel) -> None:
        self.system, self.clock = owner.system, owner.clock
        system, layout, copies = owner.system, owner.layout, owner.system.transitions
        counters = [
            layout.counters + int(counter) for counter in np.unique(copies.counter[copies.counter >= 0])
        ]
        watch_fields = range(layout.watches, layout.watches + 3 * len(owner.watches))
        self.changing = [*range(VALUES, VALUES + system.states), *counters, *watch_fields]
        self.steady: list[int] = []
        self.before, self.emit = Emitter("k"), Emitter("v")
        self._nodes = {int(slot): (block, c) for block in system.live for c, slot in enumerate(block.slots)}
        self._apply(layout)
        self._draw([self._rate(copy) for copy in range(len(copies))])
        for k, slot in enumerate(owner.watches):
            fields = ", ".join(self._variable(layout.watches + 3 * k + j) for j in range(3))
            self.emit.lines.append(f"{fields} = watched({self._value(int(slot))}, now, {fields})")

    def for_many(self) -> str:
        action = [
            f"work = pack_rows(memory, first, {PACK}, {WIDTH})",
            *self._loads(),
            *self.before.lines,
            *self.emit.lines,
            *self._stores(),
            "due |= lanes_in(~(pending <= limit)) << first",
        ]
        loop = [f"for first in range(0, {WIDTH}, {PACK}):", f"    if live >> first & {2**PACK - 1}:"]
        return _module("live", ["due = 0", *loop, *indented(action, 2), "return due"])

    def for_one(self) -> str:
        loop = [
            "for _ in range(burst):",
            *indented([*self.emit.lines, "if not pending <= limit:", "    break"]),
        ]
        body = [*self._loads(WIDTH), *self.before.lines, *loop, *self._stores(WIDTH)]
        return _module("burst", ["work = memory", *body, "return 0 if pending <= limit else 1"])

    def _named_rows(self) -> dict[str, int]:
        control = {"pending": PENDING, "choice": CHOICE, "events": lanes.EVENTS}
        return control | {f"x{row}": row for row in range(VALUES, VALUES + len(self.changing))}

    def _loads(self, stride: int = 1) -> list[str]:
        first = VALUES + len(self.changing)
        rows = self._named_rows() | {f"k_{row}": row for row in range(first, first + len(self.steady))}
        rows |= {"limit": lanes.LIMIT, "dt": lanes.DT, "now": lanes.NOW}
        streams = [f"s{row} = bits_of(work[{row * stride}])" for row in range(4)]
        return [*streams, *(f"{name} = work[{row * stride}]" for name, row in rows.items())]

    def _stores(self, stride: int = 1) -> list[str]:
        streams = [f"work[{row * stride}] = float_of(s{row})" for row in range(4)]
        rows = self._named_rows() | {"now": lanes.NOW}
        return [*streams, *(f"work[{row * stride}] = {name}" for name, row in rows.items())]

    def _variable(self, field: int) -> str:
        if field in self.changing:
            return f"x{VALUES + self.changing.index(field)}"
        if field not in self.steady:
            self.steady.append(field)
        return f"k_{VALUES + len(self.changing) + self.steady.index(field)}"

    def _apply(self, layout: Layout) -> None:
        copies, lines = self.system.transitions, self.emit.lines
        lines += ["now = pending", "events = events + 1.0", "acted = choice >= 0.0"]
        for copy in range(len(copies)):
            lines.append(f"fired = choice == {float(copy)}")
            changes = [(VALUES + state, amount) for state, amount in copies.changes[copy]]
            counted = [(layout.counters + int(copies.counter[copy]), 1)] if copies.counter[copy] >= 0 else []
            for field, amount in changes + counted:
                name = self._variable(field)
                lines.append(f"{name} = select(fired, {name} + {float(amount)}, {name})")

    def _operate(self, op: str, *args: str) -> str:
        return (self.before if all(arg.startswith("k") for arg in args) else self.emit).apply(op, *args)

    def _value(self, slot: int) -> str:
        if slot not in self._nodes:
            return self._variable(VALUES + slot)
        block, copy = self._nodes[slot]
        if isinstance(block, Formula):
            return self._law(block.law, block.operands[:, copy].tolist())
        part = slice(block.starts[copy], block.starts[copy + 1])
        if block.weights is None:
            return self._sum(block.terms[part].tolist())
        pairs = zip(block.weights[part].tolist(), block.terms[part].tolist(), strict=True)
        return self._operate(
            "+", *(self._operate("*", self._value(w), self._value(term)) for w, term in pairs)
        )

    def _law(self, law: Expression, slots: list[int]) -> str:
        if isinstance(law, Operand):
            return self._value(slots[law.index])
        assert isinstance(law, Call)
        if law.op == "+" and all(isinstance(term, Operand) for term in law.args):
            return self._sum([slots[term.index] for term in law.args if isinstance(term, Operand)])
        return self._operate(law.op, *(self._law(arg, slots) for arg in law.args))

    def _sum(self, slots: list[int]) -> str:
        terms = [self._value(slot) for slot in slots]
        steady = max(slots) < self.system.states and conserved(self.system, slots)
        return self.before.apply("+", *terms) if steady else self._operate("+", *terms)

    def _rate(self, copy: int) -> str:
        copies = self.system.transitions
        rate = self._value(int(copies.pace[copy]))
        if copies.per_person[copy]:
            rate = self.emit.apply("*", rate, self._value(int(copies.source[copy])))
        needs = " & ".join(f"({self._value(slot)} >= {float(amount)})" for slot, amount in copies.needs[copy])
        return self.emit.let(f"select({needs}, {rate}, 0.0)") if needs else rate

    def _draw(self, rates: list[str]) -> None:
        emit = self.emit
        running = rates[:1] or [emit.let("spread(0.0, now)")]
        for rate in rates[1:]:
            running.append(emit.apply("+", running[-1], rate))
        alarm = None if self.system.alarm is None else self._value(self.system.alarm)
        sound = [f"(total < {MAX_RATE})", *(f"({rate} >= 0.0)" for rate in rates)]
        emit.lines += [
            f"total = {running[-1]}",
            "word, s0, s1, s2, s3 = next_word(s0, s1, s2, s3)",
            "e = -log(open_unit(word))",
            "word, s0, s1, s2, s3 = next_word(s0, s1, s2, s3)",
            "target = open_unit(word) * total",
            f"pending = now + {_WAITS[self.clock]}",
            "choice = spread(0.0, now)",
            *(
                f"choice = select({below} <= target, {j + 1.0}, choice)"
                for j, below in enumerate(running[:-1])
            ),
            f"pending = select({' & '.join(sound)}, pending, nan)",
        ]
        if alarm:
            emit.lines += [
                f"alarm = acted & ({alarm} != 0.0)",
                "pending = select(alarm, nan, pending)",
                f"choice = select(alarm, {lanes.ALARM}, choice)",
            ]


def _module(argument: str, body: list[str]) -> str:
    imports = "from epimarkov._kernels.lanes import watched\n"
    return "\n".join([PRELUDE + imports, "", f"def main(memory, {argument}):", *indented(body), ""])
