"""How a command ends: 0 when done, 2 on bad input, 130 on Ctrl-C, and with no traceback for any of them."""

from __future__ import annotations

import os
import signal
import threading
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

from epimarkov._cli.printing import notify, prepare_streams
from epimarkov._cli.progress import clear_bars
from epimarkov._errors import Error, LimitError
from epimarkov._files.whole import discard_drafts
from epimarkov._language.terms import speaking_for
from epimarkov._language.words import Message
from epimarkov._sources import one_command

BAD_INPUT, INTERRUPTED = 2, 130
_SECONDS_TO_UNWIND = 0.4
_leaving = threading.Lock()


def run(command: Callable[[], None]) -> int:
    prepare_streams()
    interrupted = threading.Event()

    def interrupt(*_: Any) -> None:
        # Unwinding closes the files. But a compiler's callback can swallow the exception, and a worker can be
        # slow to stop, so the process ends shortly whatever happens.
        interrupted.set()
        threading.Timer(_SECONDS_TO_UNWIND, _leave).start()
        raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGINT, interrupt) if ours else None
    try:
        with speaking_for("cli"):
            return _status_of(command)
    finally:
        if interrupted.is_set():
            _leave()
        if before is not None:
            signal.signal(signal.SIGINT, before)


def _status_of(command: Callable[[], None]) -> int:
    try:
        with warnings.catch_warnings(), one_command():
            warnings.showwarning = lambda message, *_, **__: notify(f"warning: {message}")
            command()
    except SystemExit as ending:
        return ending.code if isinstance(ending.code, int) else int(ending.code is not None)
    except Error as error:
        notify(f"error: {error}")
        return BAD_INPUT
    except MemoryError:
        refusal = LimitError(
            Message("commands.ending.memory"), "too-large", Message("commands.ending.memory_hint")
        )
        notify(f"error: {refusal}")
        return BAD_INPUT
    return 0


def _leave() -> NoReturn:
    with _leaving:
        try:
            discard_drafts()
            clear_bars()
            notify("Interrupted.")
        finally:
            os._exit(INTERRUPTED)
