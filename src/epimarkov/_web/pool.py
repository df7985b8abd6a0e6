"""Worker processes, so that work can be cancelled or cut off, and never holds up the server.

A cancelled job is asked to stop, which keeps its worker warm; the worker is killed only if it does not.
"""

from __future__ import annotations

import asyncio
import contextlib
import multiprocessing
import pickle
import threading
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from epimarkov._errors import Error, LimitError
from epimarkov._language.words import Message
from epimarkov._web import limits
from epimarkov._web.worker import STOP, Job, work

_KEPT_IDLE = 3
# A worker whose job was just cancelled is back sooner than a new one can start.
_SECONDS_BEFORE_HIRING = 0.4


class _Process:
    """The server's end of one worker. Threads do the waiting, since Windows cannot select on a pipe."""

    def __init__(self, warm_up: Callable[[], None]) -> None:
        context = multiprocessing.get_context("spawn")
        (orders, self._orders), (self._reports, reports) = context.Pipe(False), context.Pipe(False)
        self._process = context.Process(target=work, args=(orders, reports, warm_up), daemon=True)
        self._process.start()
        orders.close()
        reports.close()
        self._sender = ThreadPoolExecutor(1)
        self.inbox: asyncio.Queue[tuple[str, Any]] = asyncio.Queue()
        self.kinds: set[str] = set()
        threading.Thread(target=self._read, args=(asyncio.get_running_loop(),), daemon=True).start()

    def _read(self, loop: asyncio.AbstractEventLoop) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has closed.
            try:
                while True:
                    loop.call_soon_threadsafe(self.inbox.put_nowait, self._reports.recv())
            except Exception:
                loop.call_soon_threadsafe(self.inbox.put_nowait, ("lost", None))

    def send(self, order: bytes) -> None:
        self._sender.submit(self._orders.send_bytes, order)

    def alive(self) -> bool:
        return self._process.is_alive()

    def kill(self) -> None:
        self._process.kill()
        self._sender.shutdown(wait=False, cancel_futures=True)


class Pool:
    def __init__(
        self, warm_up: Callable[[], None], seconds: float = 60 * limits.MINUTES, seconds_to_stop: float = 15
    ) -> None:
        self._warm_up, self._seconds, self._seconds_to_stop = warm_up, seconds, seconds_to_stop
        self._all: set[_Process] = set()
        self._idle: list[_Process] = []
        self._starting = self._false_starts = 0
        self._freed = asyncio.Event()
        self._chores: set[asyncio.Task[None]] = set()

    def hire(self) -> None:
        self._all.add(worker := _Process(self._warm_up))
        self._starting += 1
        self._in_background(self._await_start(worker))

    def close(self) -> None:
        for worker in list(self._all):
            self._dismiss(worker)

    async def run(self, kind: str, job: Job, on_progress: Callable[[float], Awaitable[None]]) -> Any:
        """The job's value, or its error. A worker that has done this `kind` has the code for it loaded."""
        order, worker = pickle.dumps(job), None
        try:
            async with asyncio.timeout(self._seconds):
                worker = await self._take(kind)
                worker.send(order)
                while (report := await worker.inbox.get())[0] == "progress":
                    await on_progress(report[1])
        except BaseException as interruption:
            if worker is not None:
                worker.send(STOP)
                self._in_background(self._await_stop(worker))
            if isinstance(interruption, TimeoutError):
                message = Message("app.error.minutes", minutes=self._seconds / 60)
                raise LimitError(message, "too-much-work", Message("app.error.ask_less")) from None
            raise
        self._release(worker, report[0])
        if report[0] == "lost":
            raise _lost()
        if report[0] == "failed":
            raise report[1]
        return report[1]

    async def _take(self, kind: str) -> _Process:
        false_starts = self._false_starts
        while self._false_starts < false_starts + 2:
            for worker in [worker for worker in self._idle if not worker.alive()]:
                self._dismiss(worker)
            if self._idle:
                worker = max(reversed(self._idle), key=lambda worker: kind in worker.kinds)
                self._idle.remove(worker)
                worker.kinds.add(kind)
                return worker
            self._freed.clear()
            try:
                # Python 3.11's wait_for would lose a cancellation that comes just as a worker is freed.
                async with asyncio.timeout(_SECONDS_BEFORE_HIRING):
                    await self._freed.wait()
            except TimeoutError:
                if not self._starting and len(self._all) < limits.WORKERS:
                    self.hire()
        raise _lost()

    async def _await_start(self, worker: _Process) -> None:
        report, _ = await worker.inbox.get()
        self._starting -= 1
        self._false_starts += report == "lost"
        self._release(worker, report)

    async def _await_stop(self, worker: _Process) -> None:
        try:
            async with asyncio.timeout(self._seconds_to_stop):
                while (report := (await worker.inbox.get())[0]) == "progress":
                    pass
        except TimeoutError:
            report = "lost"
        self._release(worker, report)

    def _release(self, worker: _Process, report: str) -> None:
        if report == "lost":
            self._dismiss(worker)
            return
        self._idle.append(worker)
        self._freed.set()
        if len(self._idle) > _KEPT_IDLE:
            self._dismiss(min(self._idle, key=lambda worker: len(worker.kinds)))

    def _dismiss(self, worker: _Process) -> None:
        worker.kill()
        self._all.discard(worker)
        if worker in self._idle:
            self._idle.remove(worker)

    def _in_background(self, chore: Coroutine[Any, Any, None]) -> None:
        self._chores.add(task := asyncio.create_task(chore))
        task.add_done_callback(self._chores.discard)


def _lost() -> Error:
    return Error(Message("app.error.lost"), "app-failed", Message("app.error.ask_less"))
