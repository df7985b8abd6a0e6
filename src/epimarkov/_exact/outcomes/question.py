"""A model made ready for a question about its whole course, and what its form alone says about that."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from epimarkov._deterministic.steps.bound import working_dt
from epimarkov._deterministic.steps.conservation import change_columns, log10_sharings, most_gained
from epimarkov._deterministic.steps.ranges import Ranges
from epimarkov._deterministic.steps.reachable import Explorer, Graph, not_a_number
from epimarkov._errors import LimitError, SettingError
from epimarkov._exact.budget import Budget
from epimarkov._exact.faults import check_supported
from epimarkov._exact.snapshot import lanes_at_once
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message, Words
from epimarkov._methods import Verb
from epimarkov._model.model import Model, require_people, system_of
from epimarkov._process.resolve import process_for
from epimarkov._system.blocks import Lookup
from epimarkov._system.drifting import refuse_drift
from epimarkov._system.noises import refuse_noise_section
from epimarkov._system.rates import describe_state
from epimarkov._system.system import Flags, Kind, System
from epimarkov._system.timeline import pass_instant, start


class Question:
    """`subject` names what is asked, for messages. `texts` are expressions of the totals that it reads.

    Making one checks the settings and nothing else, so it costs the same for any model.
    """

    def __init__(
        self, model: Model, method: Any, dt: Any, budget: Budget, subject: Words, *texts: str
    ) -> None:
        self.process = process_for(model, method, dt, Verb.OUTCOMES, subject)
        self.model, self.method, self.budget, self.subject = model, self.process.method, budget, subject
        self.nobody_infected = " + ".join(model.infected) + " == 0" if model.infected else None
        self._texts = [*texts, *filter(None, [self.nobody_infected])]

    @property
    def dt(self) -> float | None:
        """The length of a step of the listed chain: None in continuous time, and 1 if time counts jumps."""
        return self.process.dt if self.method.has_clock else 1.0

    @cached_property
    def system(self) -> System:
        require_people(self.model, self.subject)
        refuse_drift(system_of(self.model), "drift.exact")
        refuse_noise_section(system_of(self.model), self.method.name)
        system = system_of(self.model, dt=self.dt if self.method.chained else None, totals=self._texts)
        for text in self._texts:
            if system.named[text].size > 1:
                hint = Message("calls.law.total_hint")
                raise SettingError(Message("calls.law.by_cell", text=text), "bad-condition", hint)
        values = start(system)
        if not system.events or any(e.condition is not None or values[e.times].any() for e in system.events):
            return system
        # Events at time 0 only make the starting point.
        pass_instant(system, values)
        return replace(system, events=(), literals=values[:, 0], starts=np.arange(system.states))

    @cached_property
    def values(self) -> Floats:
        """The slots at time 0."""
        return start(self.system)[:, 0]

    def provenance(self, **settings: Any) -> dict[str, Any]:
        return self.process.provenance(dt=None, **settings)

    def slot(self, text: str) -> int:
        return int(self.system.named[text].item())

    def evaluate(self, text: str, states: Floats) -> Floats:
        """The value of one of the texts in each row of `states`."""
        system, size = self.system, lanes_at_once(self.system)
        found = np.empty(len(states))
        for first in range(0, len(states), size):
            part = states[first : first + size]
            values = np.repeat(self.values[:, None], len(part), axis=1)
            values[: system.states] = part.T
            system.evaluate(values)
            found[first : first + size] = values[self.slot(text)]
            if np.isnan(values[self.slot(text)]).any():
                raise not_a_number(system, values[:, np.isnan(values[self.slot(text)]).argmax()])
        return found

    def need_infected(self) -> str:
        """The condition that nobody is infected."""
        if self.nobody_infected is None:
            hint = Message("running.infected.unclear_hint")
            raise SettingError(Message("running.infected.unclear"), "no-infected", hint)
        return self.nobody_infected

    @cached_property
    def _read(self) -> Flags:
        slots = [*self.system.engine_slots, *map(self.slot, self._texts)]
        return self.system.upstream(slots, through_fixed=True)

    @cached_property
    def changes_with_time(self) -> bool:
        system = self.system
        tables = any(self._read[block.slots].any() for block in system.fixed if isinstance(block, Lookup))
        return bool(system.events) or tables or bool(self._read[system.time])

    def check_listable(self) -> None:
        """Refuse what a chain with constant rates cannot mean."""
        system, copies = self.system, self.system.transitions
        if self.changes_with_time:
            cause = (
                Message("running.outcome.has_events") if system.events else Message("running.outcome.timed")
            )
            raise SettingError(
                Message("running.outcome.not_constant", subject=self.subject, cause=cause),
                "unsupported",
                Message("running.outcome.not_constant_hint"),
            )
        check_supported(system, self.method)
        if self.method.chained:
            counts = copies.pace[copies.kind == Kind.COUNT]
            if system.follows_state[counts].any() or (self.values[counts] * self.dt % 1).any():
                raise SettingError(
                    Message("running.outcome.fractions", subject=self.subject),
                    "unsupported",
                    Message("running.outcome.fractions_hint"),
                )

    @property
    def jumps_singly(self) -> bool:
        """Whether the chain makes one transition at a time."""
        return self.method.one_at_a_time and (not self.method.steps or self.system.cells == 1)

    @cached_property
    def ranges(self) -> Ranges:
        return Ranges(self.system)

    @cached_property
    def infecting(self) -> Flags:
        """The copies that count as new cases."""
        system = self.system
        declared = [system.transition_names.index(name) for name in system.infections]
        return np.isin(system.transitions.declared, declared) & (system.transitions.counter >= 0)

    @cached_property
    def most_infections(self) -> float:
        """A bound on the number of new cases; infinite if there is always someone more to infect."""
        changes = change_columns(self.system, self.ranges.active)
        gains = np.zeros(changes.shape[1])
        gains[: len(self.infecting)] = self.infecting & self.ranges.active
        return (
            most_gained(gains, changes, self.ranges.supply)
            if np.isfinite(self.ranges.supply).all()
            else math.inf
        )

    @cached_property
    def extinction_is_final(self) -> bool:
        """Whether it is sure that, once nobody is infected, there is never another case."""
        system, changes = self.system, self.system.transitions.changes
        inside = np.isin(np.arange(system.states), system.infected_states)
        for move in (move for event in system.events for move in event.moves):
            arrives = move.targets is not None and inside[move.targets].any()
            if arrives and (move.sources is None or not inside[move.sources].all()):
                return False
        least, most = self.ranges.root()
        most[inside] = 0.0
        high, copies = self.ranges.slots(least, most)[1][:, 0], system.transitions
        starting = self.infecting.copy()
        starting[changes.owners[inside[changes.slots] & (changes.amounts > 0)]] = True
        starting[copies.needs.owners[high[copies.needs.slots] < copies.needs.amounts]] = False
        silent = (high[copies.pace] == 0) & (copies.kind != Kind.STAY)
        return bool(inside.any() and silent[starting].all())

    @cached_property
    def kept(self) -> Flags:
        """The states that a rate or the question reads."""
        return self._read[: self.system.states]

    def explorer(self, stop: str | None, kept: Flags, followed: Flags | None = None) -> Explorer:
        slot, crowded = None if stop is None else self.slot(stop), self.unbounded(kept)
        return Explorer(self.system, self.values, stop=slot, kept=kept, followed=followed, crowded=crowded)

    def unbounded(self, kept: Flags) -> Flags:
        return kept & np.isinf(self.ranges.pools.ceiling)

    def check_step(self, graph: Graph) -> None:
        """Under 'dtmc', refuse a step that is too long for any state of the search."""
        if not self.method.one_per_step or self.dt is None:
            return
        totals = graph.rates.sum(axis=1)
        if totals.max() * self.dt > 1 + 1e-12:
            values = self.values.copy()
            values[: self.system.states] = graph.states[totals.argmax()]
            state = describe_state(self.system, values)
            raise SettingError(
                Message("running.step.too_long_in", dt=self.dt, state=state, total=totals.max() * self.dt),
                "invalid-dt",
                Message(
                    "running.step.too_long_hint",
                    dt=working_dt(system_of(self.model), float(totals.max())),
                ),
            )

    @property
    def bytes_per_state(self) -> int:
        """What a listed state takes, with its jumps."""
        return 200 + 16 * self.system.states + 80 * len(self.system.transitions)

    @property
    def most_states(self) -> int:
        return max(1, self.budget.room(self.bytes_per_state))

    def estimated_states(self) -> float:
        """A bound from the ways to share out each pool's people among the states that are read."""
        pools, changes = self.ranges.pools, self.system.transitions.changes
        left = np.isin(np.arange(self.system.states), changes.slots[changes.amounts < 0])
        settled = np.bincount(pools.of, np.where(left, 0.0, self.values[: len(left)]))
        conserved = (pools.least == pools.most) & (np.bincount(pools.of, ~self.kept) == 0)
        power = log10_sharings(pools.most - settled, np.bincount(pools.of, self.kept) - conserved)
        return 10**power if power < 300 else math.inf

    @cached_property
    def trial_budget(self) -> Budget:
        """The budget, or a twentieth of it for a chain that may be vast, so that a refusal comes soon."""
        vast = self.estimated_states() > 20 * self.most_states
        return Budget(self.budget.memory / 20, self.budget.work / 20) if vast else self.budget

    def too_many_states(self) -> LimitError:
        estimate = self.estimated_states()
        states = (
            Message("running.outcome.up_to_states", count=estimate)
            if estimate < math.inf
            else Message("running.outcome.countless_states")
        )
        # Where many transitions share a step, it is the outcomes of the steps that fill the memory.
        size = estimate * self.bytes_per_state if self.jumps_singly else math.inf
        return self.budget.too_much_memory(
            Message("running.subject.with_states", subject=self.subject, states=states), size
        )
