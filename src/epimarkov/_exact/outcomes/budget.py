"""The limits on a question's size."""

from __future__ import annotations

from dataclasses import dataclass

from epimarkov._errors import LimitError
from epimarkov._system.system import System

MEMORY = 2.0
WORK = 3e10

_INSTEAD = "use fewer people, estimate it from the runs of simulate"


@dataclass(frozen=True)
class Budget:
    """The most gigabytes held at once, and the most operations for one answer, both roughly."""

    memory: float = MEMORY
    work: float = WORK

    def states(self, system: System) -> int:
        """How many states fit, with their jumps."""
        return max(1, min(int(1e9 * self.memory / bytes_per_state(system)), 2**30))

    def too_much_memory(self, what: str, size: float) -> LimitError:
        known = 1e9 * self.memory < size < 1e300
        needed = f"up to about {size / 1e9:.2g} GB, past" if known else "more than"
        return LimitError(
            f"{what} would take {needed} the budget of memory = {self.memory:g} GB",
            "too-large",
            f"{_INSTEAD}, or raise memory",
        )

    def too_much_work(self, what: str, estimate: float) -> LimitError:
        needed = f"about {estimate:.2g} operations, past" if self.work < estimate < 1e300 else "more than"
        return LimitError(
            f"{what} would take {needed} the budget of work = {self.work:.2g}",
            "too-large",
            f"{_INSTEAD}, or raise work",
        )


def bytes_per_state(system: System) -> int:
    return 200 + 16 * system.states + 80 * len(system.transitions)
