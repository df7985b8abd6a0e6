"""Results go to standard output and all else to standard error, even on an old console or a closed pipe."""

from __future__ import annotations

import contextlib
import errno
import io
import json
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Mapping
from typing import Any, TextIO

from epimarkov._errors import SettingError, reason_of
from epimarkov._language.words import Message

# These could move the cursor or reorder a line, if a model's text held them.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def prepare_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file or a pipe in its code page, which lacks most letters.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


def show(text: str) -> None:
    try:
        _write(sys.stdout, text)
    except OSError as error:
        # Windows reports a closed pipe as an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise SettingError(
                Message("commands.ending.output", reason=reason_of(error)), "unwritable-file"
            ) from None


def show_json(document: Any) -> None:
    show(json.dumps(document, allow_nan=False))


def notify(text: str) -> None:
    with contextlib.suppress(OSError):
        _write(sys.stderr, text)


def notify_choices(attrs: Mapping[str, Any], *, seed_given: bool) -> None:
    """Say what was chosen for the user, from a result's provenance."""
    if "seed" in attrs and not seed_given:
        notify(f"The seed was drawn for you. To repeat these runs, add --seed {attrs['seed']}")
    if attrs.get("dt_automatic"):
        notify(f"The step was chosen for you: dt = {attrs['dt']:.10g}. To change it, add --dt")


def wrapped(text: str, indent: int = 2) -> str:
    """A sentence, broken to fit the terminal."""
    width = min(max(shutil.get_terminal_size((110, 24)).columns - 1, 50), 110)
    return textwrap.fill(text, width, subsequent_indent=" " * indent, break_on_hyphens=False)


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None or not text:
        return
    try:
        stream.write(_CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text.rstrip("\n")) + "\n")
        stream.flush()
    except OSError:
        # Otherwise Python would fail again, flushing the same text as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise
