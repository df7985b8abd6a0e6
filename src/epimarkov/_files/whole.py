"""Files are written whole or not at all: under a temporary name beside the target, then renamed."""

from __future__ import annotations

import contextlib
import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from epimarkov._errors import Place, SettingError

_drafts: set[Path] = set()


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path).strip():
        raise SettingError(f"a file's path is needed, not {path!r:.60}", "bad-setting")
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises on a name like "~draft.csv".


def check_writable(path: Path) -> None:
    """Raise now what writing would raise after the work."""
    with _explained(path):
        if not path.parent.is_dir():
            raise _refusal(path, f"there is no folder {str(path.parent)!r}", "make the folder first")
        if path.exists():
            if not path.is_file():
                raise _refusal(path, "this is a folder or a device", "give the name of a file")
            path.open("ab").close()
        with _draft_of(path) as draft:
            draft.touch()


@contextlib.contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A path to write to, which replaces `path` if the block ends well."""
    check_writable(path)
    with _explained(path), _draft_of(path) as draft:
        yield draft
        if path.exists():
            with contextlib.suppress(OSError):
                shutil.copymode(path, draft)
        draft.replace(path.resolve())


def discard_drafts() -> None:
    """For a process that is about to end without unwinding."""
    for draft in list(_drafts):
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    draft = path.resolve().with_name(f".epimarkov-{uuid.uuid4().hex[:12]}.part")
    _drafts.add(draft)
    try:
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    if "\0" in str(path):
        raise SettingError(f"{str(path)!r} cannot be a file's name", "unwritable-file")
    try:
        yield
    except PermissionError:
        hint = "if it is open in Excel or another program, close it; or choose another name or folder"
        raise _refusal(path, "it is locked or read-only", hint) from None
    except OSError as error:
        hint = "free some space" if error.errno == errno.ENOSPC else "check the path"
        raise _refusal(path, os.strerror(error.errno) if error.errno else str(error), hint) from None


def _refusal(path: Path, reason: str, hint: str) -> SettingError:
    return SettingError(
        f"cannot write the file: {reason}", "unwritable-file", hint, Place(file=str(path)[:300])
    )
