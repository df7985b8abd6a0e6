"""The limits on memory and work, and the refusal of a problem that is past them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from epimarkov._errors import LimitError
from epimarkov._language.words import Message, Text
from epimarkov._model.settings import Progress

DEFAULT_MEMORY = 4.0
DEFAULT_WORK = 1e12
# Small problems end before this much work or memory, and never pay for a forecast.
_FORECAST_AFTER, _FORECAST_FROM_BYTES = 1.5e9, 6e7
# A forecast is rough, so it refuses only what lies this many times past a budget.
_BENEFIT_OF_DOUBT = 2.0
_INSTEAD = Text("running.law.instead")


@dataclass(frozen=True)
class Forecast:
    """The most states that will be held at once, and the work in all."""

    states: float
    work: float


class Budget:
    """`memory` is in GB. A unit of `work` is one flow of probability along one transition of one state.

    `forecast` is asked once, when the problem has shown that it is not small. It may answer None.
    """

    def __init__(
        self,
        memory: float = DEFAULT_MEMORY,
        work: float = DEFAULT_WORK,
        *,
        until: float = 0.0,
        forecast: Callable[[], Forecast | None] | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.memory, self.work, self.spent = memory, work, 0.0
        self._until, self._forecast, self._progress = until, forecast, progress
        self._foreseen = False
        self._earlier = self._mark = 0.0, 0.0  # The work spent and the time reached.
        self._bytes_each, self._states, self._time = 100.0, 0.0, 0.0

    def room(self, bytes_each: float) -> int:
        """How many states of this size fit."""
        return int(min(self.memory * 1e9 / bytes_each, 2**31 - 1))

    def hold(self, states: float, bytes_each: float) -> None:
        self._states, self._bytes_each = states, bytes_each
        if states * bytes_each > _FORECAST_FROM_BYTES:
            self._look_ahead()
        if states > self.room(bytes_each):
            raise self._too_many(states, Message("running.law.at_least"))

    def spend(self, work: float) -> None:
        self.spent += work
        if self.spent > min(_FORECAST_AFTER, self.work):
            self._look_ahead()
        if self.spent > self.work:
            raise self._too_long(max(self._at_recent_pace(), self.spent) if self._time else self.spent)
        if self.spent > 1.5 * self._mark[0]:
            # With no forecast to trust, refuse once the recent pace shows the end to be far out of reach.
            if (
                not self._foreseen
                and self.spent > self.work / 500
                and self._at_recent_pace() > 20 * self.work
            ):
                raise self._too_long(self._at_recent_pace())
            if self._time > self._mark[1]:
                self._earlier, self._mark = self._mark, (self.spent, self._time)
        self.reach(self._time)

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
        ask, self._forecast = self._forecast, None
        forecast = ask() if ask else None
        if forecast is None:
            return
        self._foreseen = True
        if forecast.states > _BENEFIT_OF_DOUBT * self.room(self._bytes_each):
            raise self._too_many(forecast.states, Message("running.law.about"))
        if forecast.work > _BENEFIT_OF_DOUBT * self.work:
            self._states = max(self._states, forecast.states)
            raise self._too_long(forecast.work)

    def _too_many(self, states: float, how_sure: str) -> LimitError:
        return LimitError(
            Message(
                "running.law.memory",
                how_sure=how_sure,
                states=rough(states),
                size=rough(states * self._bytes_each / 1e9),
                memory=self.memory,
            ),
            "too-large",
            Message("running.law.memory_hint", instead=_INSTEAD),
        )

    def _too_long(self, work: float) -> LimitError:
        return LimitError(
            Message("running.law.work", work=rough(work), states=rough(self._states), budget=self.work),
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


def rough(number: float) -> Text:
    return Text("running.law.rough", number=float(f"{min(number, 1e300):.2g}"))
