"""A progress bar on standard error, which appears only when work takes long and only on a terminal."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

SECONDS_BEFORE_BAR = 1.0
_shown: list[Any] = []


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A function to tell the share done. Until it is first told, as while compiling, the bar only pulses."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    bar = Progress(
        *columns, TimeRemainingColumn(), console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    task = bar.add_task(label, total=None)
    timer = threading.Timer(SECONDS_BEFORE_BAR, bar.start)
    timer.daemon = True
    timer.start()
    _shown.append(bar)
    try:
        yield lambda share: bar.update(task, total=1, completed=share)
    finally:
        timer.cancel()
        timer.join()
        _shown.remove(bar)
        _clear(bar)


def clear_bars() -> None:
    """Give the terminal its cursor back."""
    for bar in list(_shown):
        _clear(bar)


def _clear(bar: Any) -> None:
    if bar.live.is_started:
        bar.stop()
