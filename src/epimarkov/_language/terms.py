"""Arguments and functions, as each front end names them.

A sentence refers to one as `{@weeks}`, or with a value as `{@weeks:"iso"}` or `{@time:{header}}`.
Python then reads `weeks="iso"`, the command line `--read weeks=iso`, and the app the label of its control.
"""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

FRONTS = ("python", "cli", "app")
_front: ContextVar[str] = ContextVar("front", default="python")


class Setting(NamedTuple):
    """A term of catalogue/terms.toml, and the values that are offered for it. A sentence shows the first."""

    name: str
    values: tuple[Any, ...] = ()


class OneOf(tuple[Any, ...]):
    """The value of a field that offers several choices, as in `{@time:{headings}}`."""


def current_front() -> str:
    return _front.get()


@contextlib.contextmanager
def speaking_for(front: str) -> Iterator[None]:
    """Within this, sentences are said in the terms of one of FRONTS."""
    token = _front.set(front)
    try:
        yield
    finally:
        _front.reset(token)


def in_python(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | list | dict) else str(value)


def after_flag(flag: str, value: Any) -> str:
    """A flag that ends in "=" takes its value in the same word. Any other is a switch where that is True."""
    joint = flag.endswith("=")
    if value is True and not joint:
        return flag
    if isinstance(value, dict):
        pairs = ", ".join(f"{in_python(name)} = {in_python(each)}" for name, each in value.items())
        text = f"'{{{pairs}}}'"
    elif isinstance(value, str) and re.fullmatch(r"[\w.:-]+", value):
        text = value
    else:
        text = in_python(value).lower() if isinstance(value, bool) else in_python(value)
    return flag + " " * (not joint) + text
