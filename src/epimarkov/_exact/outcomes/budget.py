"""The limits on a question's size."""

from __future__ import annotations

from dataclasses import dataclass

from epimarkov._errors import LimitError
from epimarkov._language.words import Message, Text, Words
from epimarkov._system.system import System

MEMORY = 2.0
WORK = 3e10

_INSTEAD = Text("running.outcome.instead")


@dataclass(frozen=True)
class Budget:
    """The most gigabytes held at once, and the most operations for one answer, both roughly."""

    memory: float = MEMORY
    work: float = WORK

    def states(self, system: System) -> int:
        """How many states fit, with their jumps."""
        return max(1, min(int(1e9 * self.memory / bytes_per_state(system)), 2**30))

    def too_much_memory(self, what: Words, size: float) -> LimitError:
        known = 1e9 * self.memory < size < 1e300
        needed = (
            Message("running.outcome.memory_needed", size=size / 1e9)
            if known
            else Message("running.outcome.more_than")
        )
        return LimitError(
            Message("running.outcome.memory", what=what, needed=needed, memory=self.memory),
            "too-large",
            Message("running.outcome.memory_hint", instead=_INSTEAD),
        )

    def too_much_work(self, what: Words, estimate: float) -> LimitError:
        needed = (
            Message("running.outcome.work_needed", estimate=estimate)
            if self.work < estimate < 1e300
            else Message("running.outcome.more_than")
        )
        return LimitError(
            Message("running.outcome.work", what=what, needed=needed, work=self.work),
            "too-large",
            Message("running.outcome.work_hint", instead=_INSTEAD),
        )


def bytes_per_state(system: System) -> int:
    return 200 + 16 * system.states + 80 * len(system.transitions)
