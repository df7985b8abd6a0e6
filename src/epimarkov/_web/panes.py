"""A part of the page that a worker fills. New work for it replaces what is under way."""

from __future__ import annotations

import asyncio
import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from shiny import Session, reactive

from epimarkov._errors import Error
from epimarkov._web.pool import Pool
from epimarkov._web.showing import Shown, View, show
from epimarkov._web.tasks.task import Done, Task
from epimarkov._web.worker import Job, own_fault

CANCELLED = object()


class Pane:
    """`outcome` is None, the value of the last job, its error, or CANCELLED."""

    def __init__(self, name: str, session: Session, pool: Pool, turns: asyncio.Semaphore) -> None:
        self.name, self._session, self._pool, self._turns = name, session, pool, turns
        self.outcome: reactive.Value[Any] = reactive.Value(None)
        self.busy = reactive.Value(False)
        # The result that it is to show, which a download is made of.
        self.wanted: Done | None = None
        self._work: asyncio.Task[None] | None = None
        self._job: Job | None = None
        self._then: Callable[[Any], None] | None = None
        self._waiting = False
        self._asked: object = None
        session.on_ended(self._drop)
        reactive.effect(self._report_state)

    def shown(self) -> Shown | None:
        return outcome if isinstance(outcome := self.outcome(), Shown) else None

    def fault(self) -> Error | None:
        return outcome if isinstance(outcome := self.outcome(), Error) else None

    def run(
        self, function: Callable[..., Any], *arguments: Any, then: Callable[[Any], None] | None = None
    ) -> None:
        """A worker calls the function, with a `Progress` last. `then` is given its value, if it succeeds."""
        self._asked, self._then = (function, arguments), then
        self._start(functools.partial(function, *arguments))

    def ask(self, function: Callable[..., Any], *arguments: Any) -> None:
        """As `run`, unless this is what was last asked."""
        if self._asked != (function, arguments):
            self.run(function, *arguments)

    def show(self, what: Task | Done, view: View, *, later: bool = False) -> None:
        """Do the task, unless it has been asked for already; in another view, only draw it again.

        With `later`, the pane is busy, but the work waits for a call without it.
        """
        done = what if isinstance(what, Done) else Done(what)
        if self._asked != (done, view):
            self._asked = done, view
            with reactive.isolate():
                shown = self.shown()
            if shown and shown.done.work() == done.work():
                done = replace(shown.done, task=done.task)
            self._drop()
            self.wanted, self._job, self._waiting = done, functools.partial(show, done, view), True
            self.busy.set(True)
        if self._waiting and not later:
            self.retry()

    def retry(self) -> None:
        if self._job:
            self._start(self._job)

    def cancel(self) -> None:
        if self.busy():
            self._end(CANCELLED)

    def refuse(self, error: Error) -> None:
        self._end(error)

    def clear(self) -> None:
        self._asked = self._job = self.wanted = None
        self._end(None)

    def _start(self, job: Job) -> None:
        self._drop()
        self._job, self._work = job, asyncio.create_task(self._complete(job))
        self.busy.set(True)

    def _drop(self) -> None:
        if self._work:
            self._work.cancel()
        self._work, self._waiting = None, False

    def _end(self, outcome: Any) -> None:
        self._drop()
        if isinstance(outcome, Shown):
            self.wanted = outcome.done
        self.outcome.set(outcome)
        self.busy.set(False)

    async def _complete(self, job: Job) -> None:
        try:
            async with self._turns:
                outcome = await self._pool.run(self.name, job, functools.partial(self._report, True))
        except Error as error:
            outcome = error
        except Exception as fault:
            outcome = own_fault(fault)
        async with reactive.lock():
            # Work that was replaced must never be shown, even if it has outlived its cancellation.
            if self._work is not asyncio.current_task():
                return
            self._work = None
            self._end(outcome)
            if self._then and not isinstance(outcome, Error):
                with reactive.isolate():
                    self._then(outcome)
            await reactive.flush()

    async def _report_state(self) -> None:
        await self._report(self.busy(), None)

    async def _report(self, busy: bool, share: float | None) -> None:
        await self._session.send_custom_message("progress", {"pane": self.name, "busy": busy, "share": share})
