"""What a forward solver has used of its budget, and the refusal of a law that will not fit in it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from epimarkov._errors import LimitError
from epimarkov._exact.budget import Budget
from epimarkov._language.words import Message, Text
from epimarkov._model.settings import Progress

# Small problems end before this much work or memory, and never pay for an estimate of their size.
_ESTIMATE_AFTER, _ESTIMATE_FROM_BYTES = 1.5e9, 6e7
# An estimate is rough, so it refuses only what lies this many times past a budget. That of a wide law's work
# is held to the budget itself, and the law may then overrun by as much, and so end.
_BENEFIT_OF_DOUBT = 2.0
# A list that would end within this much more work is left to end, and keeps its rigorous bound.
WORTH_A_REVIEW = 4e9
_INSTEAD = Text("running.law.instead")


@dataclass(frozen=True)
class Size:
    """The most states that will be held at once, and the work in all.

    sure : false if it counts on the law being smooth
    """

    states: float
    work: float
    sure: bool = True


class Meter:
    """`estimate` is asked once, when the problem has shown that it is not small. It may answer None.

    `listed` is the same for a law that is never strided. `pace` is the work that a list has lately done in a
    unit of time.
    """

    def __init__(
        self,
        budget: Budget,
        *,
        until: float = 0.0,
        estimate: Callable[[], Size | None] | None = None,
        listed: Callable[[], Size | None] | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.budget, self.spent, self.pace = budget, 0.0, 0.0
        self._until, self._estimate, self._listed, self._progress = until, estimate, listed, progress
        self._estimated = self.wants_review = False
        self._most_work = budget.work
        self._reviewed = math.inf  # The work spent at the last review.
        self._earlier = self._mark = self._paused = 0.0, 0.0  # The work spent and the time reached.
        self._bytes_each, self._states, self._time = 100.0, 0.0, 0.0

    def hold(self, states: float, bytes_each: float) -> None:
        self._states, self._bytes_each = states, bytes_each
        if states * bytes_each > _ESTIMATE_FROM_BYTES:
            self._look_ahead()
        if states > self.budget.room(bytes_each):
            raise self._too_many(states, Message("running.law.at_least"))

    def spend(self, work: float) -> None:
        self.spent += work
        if self.spent > min(_ESTIMATE_AFTER, self.budget.work):
            self._look_ahead()
        if self.spent > self._most_work:
            raise self._too_long(max(self._at_recent_pace(), self.spent) if self._time else self.spent)
        if self.spent > 1.5 * self._mark[0]:
            # With no estimate to trust, refuse once the recent pace shows the end to be far out of reach.
            if (
                not self._estimated
                and self.spent > self.budget.work / 500
                and self._at_recent_pace() > 20 * self.budget.work
            ):
                raise self._too_long(self._at_recent_pace())
            if self._time > self._mark[1]:
                self._earlier, self._mark = self._mark, (self.spent, self._time)
        self.reach(self._time)

    def foresee(self, pace: float) -> bool:
        """Given a list's work in a unit of time, whether it should pause for a review of the turns."""
        due = self.spent > 1.3 * self._reviewed and pace * (self._until - self._time) > WORTH_A_REVIEW
        spent, time = self._paused
        self.pace = (self.spent - spent) / (self._time - time) if self._time > time else pace
        self.wants_review, self._paused = due, (self.spent, self._time)
        return due

    def widens(self, factor: float) -> None:
        """The list is about to grow by this factor, too suddenly to wait for its next review."""
        self.pace *= factor
        self.wants_review = (
            self._reviewed < math.inf and self.pace * (self._until - self._time) > WORTH_A_REVIEW
        )

    def reviewed(self) -> None:
        """There are no reviews until this is first called."""
        self._reviewed, self.wants_review, self._paused = self.spent, False, (self.spent, self._time)

    def expect_a_list(self) -> None:
        """The law has stayed rough, so judge it by what a list would need."""
        self._estimate, self._listed = self._listed, None
        self._look_ahead()

    def reach(self, time: float) -> None:
        self._time = time
        if self._progress and self._until:
            self._progress(min(time / self._until, 1.0))

    def _at_recent_pace(self) -> float:
        """The work in all, if the rest goes as the last part did."""
        spent, time = self._earlier
        return self.spent + (self.spent - spent) * (self._until - self._time) / (
            self._time - time or math.inf
        )

    def _look_ahead(self) -> None:
        ask, self._estimate = self._estimate, None
        size = ask() if ask else None
        if size is None:
            return
        self._estimated, overrun = size.sure, 1.0 if size.sure else _BENEFIT_OF_DOUBT
        self._most_work = overrun * self.budget.work
        if size.states > _BENEFIT_OF_DOUBT * self.budget.room(self._bytes_each):
            raise self._too_many(size.states, Message("running.law.about"))
        if size.work * overrun > _BENEFIT_OF_DOUBT * self.budget.work:
            self._states = max(self._states, size.states)
            raise self._too_long(size.work)

    def _too_many(self, states: float, how_sure: str) -> LimitError:
        return LimitError(
            Message(
                "running.law.memory",
                how_sure=how_sure,
                states=_rough(states),
                size=_rough(states * self._bytes_each / 1e9),
                memory=self.budget.memory,
            ),
            "too-large",
            Message("running.law.memory_hint", instead=_INSTEAD),
        )

    def _too_long(self, work: float) -> LimitError:
        return LimitError(
            Message(
                "running.law.work", work=_rough(work), states=_rough(self._states), budget=self.budget.work
            ),
            "too-large",
            Message("running.law.work_hint", instead=_INSTEAD),
        )


def too_many_counts(counts: int, transitions: int, log10_states: float) -> LimitError:
    size = (
        Message("running.law.up_to", power=log10_states)
        if math.isfinite(log10_states)
        else Message("running.law.unbounded")
    )
    message = Message("running.law.counts", counts=counts, transitions=transitions, size=size)
    return LimitError(message, "too-large", Message("running.law.counts_hint", instead=_INSTEAD))


def _rough(number: float) -> Text:
    return Text("running.law.rough", number=float(f"{min(number, 1e300):.2g}"))
