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
        self._work: asyncio.Task[None] | None = None
        self._job: Job | None = None
        self._waiting = False
        self._asked: tuple[Task, View] | None = None
        session.on_ended(self._drop)
        reactive.effect(self._report_state)

    def shown(self) -> Shown | None:
        return outcome if isinstance(outcome := self.outcome(), Shown) else None

    def run(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._start(functools.partial(function, *arguments))

    def show(self, task: Task, view: View, *, later: bool = False) -> None:
        """Do the task, unless it has been asked for already; in another view, only draw it again.

        With `later`, the pane is busy, but the work waits for a call without it.
        """
        if self._asked != (task, view):
            self._asked = task, view
            with reactive.isolate():
                shown = self.shown()
            known = shown.done if shown and shown.done.task.work() == task.work() else Done(task)
            self._drop()
            self._job, self._waiting = functools.partial(show, replace(known, task=task), view), True
            self.busy.set(True)
        if self._waiting and not later:
            self.retry()

    def show_afresh(self, task: Task, view: View) -> None:
        self.clear()
        self.show(task, view)

    def follow(self, view: View) -> None:
        """Keep a result that was asked for by a button in the present language and width."""
        if not self.busy() and (shown := self.shown()) and shown.view != view:
            self._asked = None
            self.show(shown.done.task, view)

    def retry(self) -> None:
        if self._job:
            self._start(self._job)

    def cancel(self) -> None:
        if self.busy():
            self._end(CANCELLED)

    def refuse(self, error: Error) -> None:
        self._end(error)

    def clear(self) -> None:
        self._asked = None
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
            self._work = None
            self._end(outcome)
            await reactive.flush()

    async def _report_state(self) -> None:
        await self._report(self.busy(), None)

    async def _report(self, busy: bool, share: float | None) -> None:
        await self._session.send_custom_message("progress", {"pane": self.name, "busy": busy, "share": share})
