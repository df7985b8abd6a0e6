"""Files are written whole or not at all: under a temporary name beside the target, then renamed."""

from __future__ import annotations

import contextlib
import errno
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from epimarkov._errors import Place, SettingError, reason_of
from epimarkov._language.words import Message, Sentence, Text
from epimarkov._sources import check_no_input, note_saved

# In seconds, between tries.
_WAITS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5)
_drafts: set[Path] = set()


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path).strip():
        raise SettingError(Message("storage.writing.path", path=path), "bad-setting")
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises on a name like "~draft.csv".


def check_writable(path: Path, holds: str | None = None) -> None:
    """Raise now what writing would raise after the work. `holds` is as for `check_no_input`."""
    with _explained(path):
        _check_place(path, holds)
        if path.exists():
            _patiently(lambda: path.open("ab").close())
        with _draft_of(path) as draft:
            draft.touch()


@contextlib.contextmanager
def written_whole(path: Path, holds: str | None = None) -> Iterator[Path]:
    """A path to write to, which replaces `path` if the block ends well.

    A lock on `path` does not stop the writing: the work is done by now, and must not be lost.
    """
    with _explained(path):
        _check_place(path, holds)
        with _draft_of(path) as draft:
            draft.touch()
            yield draft
            if path.exists():
                with contextlib.suppress(OSError):
                    shutil.copymode(path, draft)
            try:
                _patiently(lambda: draft.replace(path.resolve()))
            except OSError:
                message = Message("files.kept", kept=str(_kept(draft, path)))
                hint = Message("files.kept_hint", name=path.name)
                raise SettingError(message, "unwritable-file", hint, Place(file=str(path))) from None
        note_saved(path)


def discard_drafts() -> None:
    """For a process that is about to end without unwinding."""
    for draft in list(_drafts):
        with contextlib.suppress(OSError):
            draft.unlink()


def _check_place(path: Path, holds: str | None) -> None:
    if not path.parent.is_dir():
        raise _refusal(
            path,
            Message("storage.writing.no_folder", folder=str(path.parent)),
            Message("storage.writing.no_folder_hint"),
        )
    if path.exists():
        if not path.is_file():
            raise _refusal(
                path, Message("storage.writing.not_a_file"), Message("storage.writing.not_a_file_hint")
            )
        check_no_input(path, holds)
        if not os.access(path, os.W_OK):
            raise PermissionError


def _patiently(step: Callable[[], object]) -> None:
    """A virus scanner, an indexer or a sync client holds a file for a moment after it changes."""
    for wait in _WAITS:
        try:
            step()
            return
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
            time.sleep(wait)
    step()


def _kept(draft: Path, path: Path) -> Path:
    """Keep a finished draft, if possible under a name that shows in its folder and opens."""
    _drafts.discard(draft)
    try:
        return draft.rename(draft.with_name(f"{path.stem[:100]}-unsaved-{draft.stem[-6:]}{path.suffix}"))
    except OSError:
        return draft


@contextlib.contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    draft = path.resolve().with_name(f".epimarkov-{uuid.uuid4().hex[:12]}.part")
    _drafts.add(draft)
    try:
        yield draft
    finally:
        if draft in _drafts:
            with contextlib.suppress(OSError):
                draft.unlink()
            _drafts.discard(draft)


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    if "\0" in str(path):
        raise SettingError(Message("storage.writing.bad_name", path=str(path)), "unwritable-file")
    try:
        yield
    except PermissionError:
        hint = Message("storage.writing.locked_hint")
        raise _refusal(path, Message("storage.writing.locked"), hint) from None
    except OSError as error:
        hint = (
            Message("storage.writing.full_hint")
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            else Message("storage.writing.path_hint")
        )
        raise _refusal(path, reason_of(error), hint) from None


def _refusal(path: Path, reason: Text | str, hint: Sentence) -> SettingError:
    return SettingError(
        Message("storage.writing.unwritten", reason=reason),
        "unwritable-file",
        hint,
        Place(file=str(path)[:300]),
    )
