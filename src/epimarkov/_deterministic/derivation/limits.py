"""What stops a derivation: its time, the size of its formulas, or a check that fails.

Nothing is interrupted. Every step of the algebra is small, and looks at the clock before it begins.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from epimarkov._errors import SettingError
from epimarkov._language.words import Message, Words

SECONDS = 10.0


class NoFormula(SettingError):
    """Why something has no formula."""

    reason: Words = ""


def no_formula(reason: str, hint: Message | None = None, /, **values: Any) -> NoFormula:
    why = Message(f"derive.why.{reason}", **values)
    error = NoFormula(Message("derive.none", reason=why), "no-formula", hint)
    error.reason = why
    return error


class Clock:
    """It counts this thread's own computing, so a busy machine finds the same formulas as an idle one."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self._left, self._since = seconds, seconds, time.thread_time()

    def check(self) -> None:
        if time.thread_time() - self._since > self._left:
            raise no_formula("time", Message("derive.why.time_hint"), seconds=self.seconds)

    @contextmanager
    def afresh(self) -> Iterator[None]:
        """The whole allowance for a part. The part that waits for it is not charged."""
        left = self._left - (time.thread_time() - self._since)
        self._left, self._since = self.seconds, time.thread_time()
        try:
            yield
        finally:
            self._left, self._since = left, time.thread_time()
