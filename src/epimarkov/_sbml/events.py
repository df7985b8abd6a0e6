"""From SBML's events to ours.

SBML's fire each time that a trigger turns true. Those due at one instant form a queue: each may have worked
out its values when triggered, may be cancelled while it waits, and runs by priority. Ours run in file
order, each on the state that the last one left. Where that could differ, the queue itself is written out
as events, with parameters for what is waiting.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

from epimarkov._errors import LimitError
from epimarkov._expressions.algebra import total
from epimarkov._expressions.printing import to_text
from epimarkov._expressions.tree import COMPARISONS, ONE, ZERO, Call, Expression, Name, Number, call, names_in
from epimarkov._language.words import Message
from epimarkov._sbml.document import invalid, label_of, unsupported
from epimarkov._sbml.from_mathml import TIME, minus
from epimarkov._sbml.symbols import Symbols

MAX_EVENTS = 1_000
# `t > 25` is false at 25 itself. This share of the time later, it is true, and an output at 25 is past.
_JUST_AFTER = 1e-12
_NEVER = 1e300
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}

Keys = dict[str, Any]


@dataclass(eq=False)
class Event:
    element: Any
    name: str
    trigger: Expression
    priority: Expression | None
    values: dict[str, Expression]
    at: Expression | None = None

    @property
    def fires_at_start(self) -> bool:
        return self.element.getLevel() > 2 and not self.element.getTrigger().getInitialValue()

    @property
    def can_be_cancelled(self) -> bool:
        return self.element.getLevel() > 2 and not self.element.getTrigger().getPersistent()

    @property
    def rank(self) -> float:
        return -self.priority.value if isinstance(self.priority, Number) else _NEVER


def read_events(symbols: Symbols) -> Iterator[Event]:
    if symbols.model.getNumEvents() > MAX_EVENTS:
        raise LimitError(
            Message("sbml.event.too_many", most=MAX_EVENTS), "too-large", Message("sbml.event.too_many_hint")
        )
    for element in symbols.model.getListOfEvents():
        if _has_math(element.getDelay()) and symbols.constant(symbols.read(element.getDelay(), element)) != 0:
            raise unsupported(element, Message("sbml.event.delay"), Message("sbml.event.delay_hint"))
        values = {}
        for assignment in filter(_has_math, element.getListOfEventAssignments()):
            id = assignment.getVariable()
            name = symbols.name.get(id, "")
            if name in values or not (name in symbols.counts or name in symbols.initial):
                raise invalid(element, Message("sbml.event.twice", name=id))
            values[name] = symbols.as_stored(id, symbols.read(assignment, element), element)
        for assignment in filter(_has_math, element.getListOfEventAssignments()):
            size = symbols.size_of(assignment.getVariable(), element)
            if isinstance(size, Name) and size.text in values:
                problem = Message("sbml.event.size", compartment=size.text)
                raise unsupported(element, problem, Message("sbml.event.size_hint"))
        # Without a trigger or an assignment, an event does nothing.
        if values and _has_math(element.getTrigger()):
            priority = element.getPriority()
            yield Event(
                element,
                element.getId() or symbols.names.fresh("event"),
                symbols.read(element.getTrigger(), element),
                symbols.read(priority, element) if _has_math(priority) else None,
                values,
            )


def _has_math(element: Any) -> bool:
    return element is not None and element.isSetMath()


class EventWriter:
    def __init__(self, symbols: Symbols) -> None:
        self._symbols = symbols
        self._timed = symbols.following([TIME.text])
        self._counted = symbols.following(symbols.counts)
        self._changing = symbols.following([*symbols.settable, *symbols.counts, TIME.text])
        self._order = symbols.order()

    def keys(self, events: Sequence[Event]) -> list[Keys]:
        for event in events:
            event.trigger = self._with_exact_instants(event.trigger)
            event.at = self._time(event)
        events = sorted(events, key=lambda event: event.rank)
        queued = self._need_queue(events)
        arming: list[Keys] = []
        starts = [self._start(event, arming) for event in events]
        if queued:
            return arming + self._queue(events, starts)
        return arming + [
            {"name": event.name, **start, **self._effects(event.values)}
            for event, start in zip(events, starts, strict=True)
        ]

    def _with_exact_instants(self, tree: Expression) -> Expression:
        """Our conditions on t look just past the instant, so those that change only after it are moved."""
        if not isinstance(tree, Call):
            return tree
        op, args = tree.op, tuple(map(self._with_exact_instants, tree.args))
        if op not in COMPARISONS or self._counted.intersection(names_in(tree)):
            return Call(op, args)
        timed = [bool(self._timed.intersection(names_in(arg))) for arg in args]
        if timed == [False, True]:
            op, args = _MIRRORED[op], args[::-1]
        if sum(timed) != 1 or op not in (">", "<="):
            return Call(op, args)
        clock, level = args
        if isinstance(level, Number):
            later: Expression = Number(float(f"{level.value + _JUST_AFTER * max(1, abs(level.value)):.14g}"))
        else:
            later = call("+", level, call("*", _JUST_AFTER, call("max", 1, call("abs", level))))
        return call(op, clock, later)

    def _time(self, event: Event) -> Expression | None:
        """When the event fires, if that is one fixed time."""
        match event.trigger:
            case Call(">" | ">=" | "==" as op, (Name("t"), time)) if self._changing.isdisjoint(
                names_in(time)
            ):
                if isinstance(time, Number) and (time.value > 0 or (time == ZERO and event.fires_at_start)):
                    return time
                if event.fires_at_start and op != "==":
                    return call("max", time, 0)
                return call("if", call(">=" if event.fires_at_start else ">", time, 0), time, _NEVER)
        return None

    def _need_queue(self, events: Sequence[Event]) -> bool:
        sources = self._symbols.sources
        watched = {event: sources([event.trigger]) for event in events}
        read = {event: sources(event.values.values()) for event in events}
        needed = any(not isinstance(event.priority, Number | None) for event in events)
        for first, second in permutations(events, 2):
            if isinstance(first.at, Number) and isinstance(second.at, Number) and first.at != second.at:
                continue
            triggers, feeds = (not used[second].isdisjoint(first.values) for used in (watched, read))
            early = second.element.getUseValuesFromTriggerTime()
            needed |= triggers or (feeds and early)
            clash = (feeds and not early) or (triggers and second.can_be_cancelled)
            tied = first.priority is not None and first.priority == second.priority
            if tied and (clash or first.values.keys() & second.values.keys()):
                problem = Message("sbml.event.priority", other=label_of(second.element))
                raise unsupported(first.element, problem, Message("sbml.event.priority_hint"))
        return needed and len(events) > 1

    def _start(self, event: Event, arming: list[Keys]) -> Keys:
        if event.at is not None:
            return {"at": as_key(event.at)}
        condition = event.trigger
        if not event.fires_at_start:
            armed = self._flag(f"{event.name}_armed")
            arming.append(
                {"name": armed.text, "when": to_text(call("not", condition)), "set": {armed.text: 1}}
            )
            condition = call("and", armed, condition)
        return {"when": to_text(condition), "repeat": True}

    def _flag(self, wish: str) -> Name:
        return self._symbols.define(wish, ZERO)

    def _queue(self, events: Sequence[Event], starts: Sequence[Keys]) -> list[Keys]:
        """In each pass over these, every trigger is looked at, and then one waiting event runs."""
        busy = self._flag("event_running")
        waiting = {event: self._flag(f"{event.name}_waiting") for event in events}
        ranked = [event for event in events if event.priority is not None]
        watching, running = [_whenever(busy.text, busy, {"set": {busy.text: 0}})], []
        for event, start in zip(events, starts, strict=True):
            own, values = waiting[event], event.values
            noted = {own.text: as_key(call("+", own, 1))}
            if event.element.getUseValuesFromTriggerTime():
                kept = {n: self._flag(f"{event.name}_{n}") for n, v in values.items() if names_in(v)}
                noted |= {store.text: as_key(values[name]) for name, store in kept.items()}
                values = {**values, **kept}
            watching.append({"name": f"{event.name} is triggered", **start, "set": noted})
            if event.can_be_cancelled and event.at is None:
                lapsed = call("and", own, call("not", event.trigger))
                watching.append(_whenever(f"{event.name} is cancelled", lapsed, {"set": {own.text: 0}}))
            ahead: list[Expression] = [
                call("and", waiting[other], call(">", other.priority, event.priority))
                for other in ranked
                if event.priority and other.priority and other is not event
                if not (isinstance(event.priority, Number) and isinstance(other.priority, Number))
            ]
            turn = call("and", own, call("not", total([busy, *ahead])))
            effects = self._effects({**values, own.text: minus(own, 1), busy.text: ONE})
            running.append(_whenever(event.name, turn, effects))
        return watching + running

    def _effects(self, values: Mapping[str, Expression]) -> Keys:
        symbols = self._symbols
        settings = {name: as_key(value) for name, value in values.items() if name not in symbols.counts}
        # Our parameters follow what they are defined from. An initial assignment must not, so it is stored.
        reached = set(settings)
        for name in self._order if settings else ():
            if name not in reached and reached.intersection(names_in(symbols.formulas[name])):
                if name in symbols.initial:
                    settings[name] = name
                else:
                    reached.add(name)
        moves = _moves({name: value for name, value in values.items() if name in symbols.counts})
        return {key: value for key, value in (("set", settings), ("move", moves)) if value}


def _whenever(name: str, condition: Expression, effects: Keys) -> Keys:
    return {"name": name, "when": to_text(condition), "repeat": True, **effects}


def _moves(amounts: dict[str, Expression]) -> list[str]:
    """A plain transfer is kept as one, so that rounding makes and loses nobody. Others empty and refill."""
    moves = []
    for source in list(amounts):
        match amounts.get(source):
            case Call("+", (Name(own), Call("neg", (Call("min", (wanted, Name(most))) as moved,)))):
                gaining = (n for n, value in amounts.items() if value == call("+", Name(n), moved))
                if own == most == source and (target := next(gaining, None)):
                    moves.append(f"{source} -> {target} : {to_text(wanted)}")
                    del amounts[source], amounts[target]
    for name, amount in amounts.items():
        moves += [f"{name} -> : {name}", f"-> {name} : {to_text(amount)}"][: 1 if amount == ZERO else 2]
    return moves


def as_key(tree: Expression) -> float | str:
    """The value as a model file holds it."""
    if not isinstance(tree, Number):
        return to_text(tree)
    return int(tree.value) if tree.value % 1 == 0 and abs(tree.value) <= 1e15 else tree.value
