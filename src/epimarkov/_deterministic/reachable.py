"""The states that a flat system can reach while its fixed values hold still, and the jumps between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epimarkov._expressions.values import Floats
from epimarkov._kernels.compile import jit, part
from epimarkov._kernels.packs import call
from epimarkov._kernels.program import program_for
from epimarkov._system.blocks import Ints
from epimarkov._system.rates import check_rates, rates
from epimarkov._system.system import MAX_RATE, Flags, System

DONE, TOO_MANY, BAD_RATE = range(3)


@dataclass(frozen=True, eq=False)
class Graph:
    """From `states[i]`, copy j leads to `states[targets[i, j]]` at `rates[i, j]`; -1 and 0 if it cannot fire.

    The first states are the ones started from. Nothing leads out of a `stopped` state.
    """

    states: Floats
    targets: NDArray[np.int32]
    rates: Floats
    stopped: Flags


class Rules(NamedTuple):
    """What compiled code needs to find the jumps out of a state. `steps` are the copies' changes of hash."""

    evaluator: int
    code: NDArray[np.int32]
    nodes: NDArray[np.int32]
    pace: Ints
    people: Ints
    need_starts: Ints
    need_slots: Ints
    need_amounts: Ints
    changes: Floats
    weights: Ints
    steps: Ints


def rules_of(system: System, also: tuple[int, ...] = ()) -> Rules:
    """`also` are further slots for the evaluator to fill."""
    copies = system.transitions
    program = program_for(system, np.append(system.engine_slots, np.array(also, np.int64)))
    changes = np.zeros((len(copies), system.states), np.int64)
    np.add.at(changes, (copies.changes.owners, copies.changes.slots), copies.changes.amounts)
    weights = np.random.default_rng(0).integers(0, 2**63, system.states) * 2 + 1
    return Rules(
        program.evaluator(),
        program.code,
        program.nodes,
        np.array(copies.pace, np.int64),
        np.where(copies.per_person, copies.source, system.one).astype(np.int64),
        *(np.array(a, np.int64) for a in (copies.needs.starts, copies.needs.slots, copies.needs.amounts)),  # type: ignore[call-arg, arg-type]
        changes.astype(float),
        weights,
        changes @ weights,
    )


def explore(
    system: System, values: Floats, cap: int, *, starts: Floats | None = None, stop: int | None = None
) -> Graph | None:
    """Search from the state in one lane's `values`, or from the distinct rows of `starts`.

    The search goes no further where the slot `stop` is not 0. Returns None past `cap` states.
    """
    rules = rules_of(system, () if stop is None else (stop,))
    first = np.array(values[None, : system.states] if starts is None else starts, float, order="C")
    scratch = np.array(values, float)
    room = 4096
    while True:
        room = min(max(room, len(first)), cap)
        if len(first) > room:
            return None
        status, *found = _search(rules, scratch, first, room, system.time + 1 if stop is None else stop)
        if status == BAD_RATE:
            raise_bad_rate(system, scratch)
        if status == DONE:
            return Graph(*found)
        if room == cap:
            return None
        room *= 16


def raise_bad_rate(system: System, values: Floats) -> None:
    lane = values[:, None].copy()
    system.evaluate(lane)
    check_rates(system, lane, rates(system, lane))
    raise AssertionError("compiled code found a faulty rate where NumPy finds none")


@part
def rate_of(rules: Any, values: Any, copy: int) -> float:
    for k in range(rules.need_starts[copy], rules.need_starts[copy + 1]):
        if values[rules.need_slots[k]] < rules.need_amounts[k]:
            return 0.0
    return values[rules.pace[copy]] * values[rules.people[copy]]


@part
def hash_of(weights: Any, state: Any) -> int:
    total = 0
    for k in range(len(weights)):
        total += weights[k] * np.int64(state[k])
    return total


@part
def place_of(table: Any, states: Any, key: int, values: Any, changes: Any, copy: int) -> int:
    """Where the table holds, or would hold, the index of the state that this copy leads to; -1 is no copy."""
    place = (key >> 32) & (len(table) - 1)
    while table[place] >= 0:
        same = True
        for k in range(states.shape[1]):
            same &= states[table[place], k] == values[k] + (changes[copy, k] if copy >= 0 else 0.0)
        if same:
            break
        place = (place + 1) & (len(table) - 1)
    return place


@part
def table_size(entries: int) -> int:
    size = 16
    while size < 2 * entries + 2:
        size *= 2
    return size


@jit
def _search(rules: Any, values: Any, first: Any, room: int, stop: int) -> Any:
    width, copies = first.shape[1], len(rules.pace)
    states, stopped = np.empty((room, width)), np.zeros(room, np.bool_)
    targets, found = np.empty((room, copies), np.int32), np.empty((room, copies))
    table = np.full(table_size(room), -1, np.int32)
    for i in range(len(first)):
        for k in range(width):
            values[k] = states[i, k] = first[i, k]
        table[place_of(table, states, hash_of(rules.weights, values), values, rules.changes, -1)] = i
    count, i = len(first), 0
    while i < count:
        for k in range(width):
            values[k] = states[i, k]
        call(rules.evaluator, (values, rules.code, rules.nodes, len(rules.nodes)))
        key = hash_of(rules.weights, values)
        stopped[i] = values[stop] != 0
        for copy in range(copies):
            rate = 0.0 if stopped[i] else rate_of(rules, values, copy)
            if not 0 <= rate < MAX_RATE:
                return BAD_RATE, states, targets, found, stopped
            targets[i, copy], found[i, copy] = -1, rate
            if rate == 0:
                continue
            place = place_of(table, states, key + rules.steps[copy], values, rules.changes, copy)
            if table[place] < 0:
                if count == room:
                    return TOO_MANY, states, targets, found, stopped
                for k in range(width):
                    states[count, k] = values[k] + rules.changes[copy, k]
                table[place] = count
                count += 1
            targets[i, copy] = table[place]
        i += 1
    return DONE, states[:count], targets[:count], found[:count], stopped[:count]
