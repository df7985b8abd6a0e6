"""A user's executor, whose workers may run another version of this package, die, or never answer."""

from __future__ import annotations

import pickle
import sys
import time
import uuid
from collections.abc import Callable
from concurrent import futures
from typing import Any, TypeVar

from epimarkov._errors import Error, SettingError
from epimarkov._language.words import Message, Text

T = TypeVar("T")

SECONDS_OF_PATIENCE = 30.0
_SECONDS_BETWEEN_CALLS = 2.0
_SAME_VERSION = Text("calls.cluster.version_hint")


def run_parcel(version: str, parcel: bytes, _unique: str) -> Any:
    """What a worker runs. Every version keeps this name and signature, and looks before it unpacks."""
    if version != _version():
        message = Message("calls.cluster.version", theirs=_version(), ours=version)
        raise SettingError(message, "version-mismatch", _SAME_VERSION)
    return pickle.loads(parcel)(None)


class _Envelope:
    """Unpickling it runs the task.

    So a worker is sent only bytes and a standard function. If it lacks this package, the task fails;
    sent one of our functions, a Dask worker would crash.
    """

    def __init__(self, task: Callable[[None], Any]) -> None:
        self._task = task

    def __reduce__(self) -> tuple[Any, ...]:
        # Without a unique part, Dask would take two equal jobs for one, and cancel both together.
        return run_parcel, (_version(), pickle.dumps(self._task), uuid.uuid4().hex)


def _version() -> str:
    return sys.modules["epimarkov"].__version__


def check_executor(executor: Any) -> None:
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise SettingError(Message("calls.cluster.executor"), "bad-setting")


class Remote:
    """Any executor, or a Dask client. Dask waits for ever on a cluster that is gone, so it is watched."""

    def __init__(self, executor: Any) -> None:
        check_executor(executor)
        self._executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
        from_dask = type(self._executor).__module__.startswith("distributed.")
        self._client = getattr(self._executor, "_client", None) if from_dask else None
        self._asked = self._staffed = time.monotonic()

    def threads(self) -> int:
        """How many tasks can run at once, or 0 if that is not known."""
        if self._client is None:
            return getattr(self._executor, "_max_workers", 0)
        self._check_connected()
        try:
            found = self._client.sync(self._client.scheduler.ncores, callback_timeout=SECONDS_OF_PATIENCE)
        except (OSError, RuntimeError, AttributeError, futures.CancelledError):
            raise _scheduler_stopped() from None
        return sum(found.values())

    def submit(self, task: Callable[[None], T]) -> futures.Future[T]:
        self._check_connected()
        local = isinstance(self._executor, futures.ThreadPoolExecutor)
        call = (task, None) if local else (pickle.loads, pickle.dumps(_Envelope(task)))
        try:
            return self._executor.submit(*call)
        except Exception as error:
            raise self._failure(error) from error

    def result(self, future: futures.Future[T]) -> T:
        try:
            return future.result()
        except (futures.CancelledError, futures.BrokenExecutor, OSError) as error:
            raise self._failure(error) from error
        except Exception as error:
            lacks_entry = isinstance(error, AttributeError) and run_parcel.__name__ in str(error)
            if lacks_entry or isinstance(error, ImportError):
                message = Message("calls.cluster.unloaded", _version=_version(), error=error)
                raise SettingError(message, "version-mismatch", _SAME_VERSION) from error
            if type(error).__module__.startswith("distributed."):
                raise self._failure(error) from error
            raise

    def check_alive(self) -> None:
        """Call this often while waiting."""
        self._check_connected()
        if self._client is None or time.monotonic() - self._asked < _SECONDS_BETWEEN_CALLS:
            return
        staffed, self._asked = self.threads(), time.monotonic()
        if staffed:
            self._staffed = self._asked
        elif self._asked - self._staffed > SECONDS_OF_PATIENCE:
            message = Message("calls.cluster.no_workers", seconds=SECONDS_OF_PATIENCE)
            hint = Message("calls.cluster.no_workers_hint")
            raise Error(message, "no-workers", hint)

    def _check_connected(self) -> None:
        if self._client is not None and self._client.status != "running":
            raise _scheduler_stopped()

    def _failure(self, error: BaseException) -> Error:
        self._check_connected()
        if self._client is not None and isinstance(error, futures.CancelledError | OSError):
            return _scheduler_stopped()
        message = Message("calls.cluster.unfinished", reason=str(error) or Text("calls.cluster.cancelled"))
        hint = Message("calls.cluster.unfinished_hint")
        return Error(message, "executor-failed", hint)


def _scheduler_stopped() -> Error:
    hint = Message("calls.cluster.stopped_hint")
    return Error(Message("calls.cluster.stopped"), "no-scheduler", hint)
