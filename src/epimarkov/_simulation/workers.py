"""Spreading tasks over threads or an executor, so that results come in order and Ctrl-C is heard at once."""

from __future__ import annotations

import contextlib
import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from functools import partial
from typing import TypeVar

from epimarkov._model.settings import Progress

T = TypeVar("T")

_SECONDS_BETWEEN_LOOKS = 0.1
_IN_FLIGHT_ON_EXECUTOR = 64


class _Abandoned(Exception):
    pass


def in_order(
    tasks: Iterable[Callable[[Progress | None], T]],
    count: int,
    threads: int,
    executor: futures.Executor | None,
    progress: Progress | None,
) -> Iterator[T]:
    """Each task's result. A task is given a function to call, now and then, with its share done."""
    report = progress or (lambda _: None)
    if executor is None and min(threads, count) == 1:
        for done, task in enumerate(tasks):
            yield task(partial(lambda done, share: report((done + share) / count), done))
        report(1.0)
        return
    shares: dict[int, float] = {}
    abandoned = threading.Event()

    def poll(number: int, share: float) -> None:
        if abandoned.is_set():
            raise _Abandoned
        shares[number] = share

    with contextlib.ExitStack() as stack:
        pool = executor or stack.enter_context(futures.ThreadPoolExecutor(min(threads, count)))
        submitted = (
            pool.submit(task, None if executor else partial(poll, k)) for k, task in enumerate(tasks)
        )
        waiting: deque[futures.Future[T]] = deque()
        try:
            waiting.extend(itertools.islice(submitted, _IN_FLIGHT_ON_EXECUTOR if executor else 2 * threads))
            for done in range(count):
                while not futures.wait([waiting[0]], _SECONDS_BETWEEN_LOOKS).done:
                    report((done + sum(shares.copy().values())) / count)
                result = waiting.popleft().result()
                shares.pop(done, None)
                waiting.extend(itertools.islice(submitted, 1))
                report((done + 1 + sum(shares.copy().values())) / count)
                yield result
        finally:
            abandoned.set()
            for future in waiting:
                future.cancel()
