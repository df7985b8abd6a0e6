"""The loop of a worker process: take a job, report its progress, and stop it when told to."""

from __future__ import annotations

import _thread
import contextlib
import os
import pickle
import queue
import signal
import threading
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from types import FrameType
from typing import Any

from epimarkov._errors import Error, LimitError
from epimarkov._language.words import Message

Progress = Callable[[float], None]
Job = Callable[[Progress], Any]

STOP = b"stop"
_SECONDS_BETWEEN_REPORTS = 0.1
_SECONDS_BETWEEN_TRIES = 0.02
# An exception in the midst of these could leave a module or a kernel half made for the next job.
_FRAGILE = ("importlib", "numba", "llvmlite", "epimarkov._kernels")


def own_fault(fault: Exception) -> Error:
    """A bug goes to the terminal in full, and to the visitor as an error that leaves the page working."""
    traceback.print_exception(fault)
    return Error(Message("app.error.bug", fault=f"{fault!r:.300}"), "app-failed")


class _Stopped(KeyboardInterrupt):
    """The library unwinds from this as it does from Ctrl-C."""


class _Worker:
    def __init__(self, orders: Connection, reports: Connection) -> None:
        self._orders, self._reports = orders, reports
        self._jobs: queue.Queue[tuple[bytes, threading.Event]] = queue.Queue()
        self._unwanted = threading.Event()
        self._reported = 0.0

    def serve(self, warm_up: Callable[[], None]) -> None:
        signal.signal(signal.SIGINT, self._interrupt)
        threading.Thread(target=self._listen, daemon=True).start()
        # A job that meets the same fault can tell the visitor of it.
        with contextlib.suppress(Exception):
            warm_up()
        self._reports.send(("ready", None))
        while True:
            job, self._unwanted = self._jobs.get()
            self._reports.send_bytes(self._outcome_of(job))
            self._jobs.task_done()

    def _outcome_of(self, job: bytes) -> bytes:
        try:
            return pickle.dumps(("done", pickle.loads(job)(self._progress)))
        except _Stopped:
            return pickle.dumps(("done", None))
        except Error as error:
            fault = error
        except MemoryError:
            fault = LimitError(Message("app.error.memory"), "too-large", Message("app.error.ask_less"))
        except Exception as error:
            fault = own_fault(error)
        return pickle.dumps(("failed", fault))

    def _progress(self, share: float) -> None:
        if threading.current_thread() is not threading.main_thread():
            return
        self._stop_if_unwanted()
        if time.monotonic() - self._reported > _SECONDS_BETWEEN_REPORTS:
            self._reported = time.monotonic()
            self._reports.send(("progress", float(share)))

    def _stop_if_unwanted(self) -> None:
        if self._unwanted.is_set():
            self._unwanted.clear()
            raise _Stopped

    def _listen(self) -> None:
        unwanted = threading.Event()
        try:
            while True:
                # Exact answers report no progress, so an unwanted job is also interrupted.
                lingers = unwanted.is_set() and self._jobs.unfinished_tasks
                if not self._orders.poll(_SECONDS_BETWEEN_TRIES if lingers else None):
                    _thread.interrupt_main()
                elif (order := self._orders.recv_bytes()) == STOP:
                    unwanted.set()
                else:
                    self._jobs.put((order, unwanted := threading.Event()))
        except (EOFError, OSError):
            os._exit(0)

    def _interrupt(self, _: int, frame: FrameType | None) -> None:
        """Ctrl-C in the terminal comes here too, and is left to the server."""
        if frame is None:
            return
        inner, *outer = (each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame))
        in_library = inner.startswith("epimarkov.") and not inner.startswith("epimarkov._web")
        if in_library and not any(module.startswith(_FRAGILE) for module in (inner, *outer)):
            self._stop_if_unwanted()


def work(orders: Connection, reports: Connection, warm_up: Callable[[], None]) -> None:
    _Worker(orders, reports).serve(warm_up)
