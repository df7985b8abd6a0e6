"""The folder of saved projects. Several servers may share it."""

from __future__ import annotations

import contextlib
import os
import secrets
import time
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from epimarkov._errors import Error, SettingError, reason_of
from epimarkov._files.whole import written_whole
from epimarkov._language.words import Message
from epimarkov._web.project import Project
from epimarkov._web.project_file import SUFFIX, Label, read_label, read_project, write_project


def usual_folder() -> Path:
    chosen = os.environ.get("EPIMARKOV_DATA_DIR")
    return Path(chosen or platformdirs.user_data_path("epimarkov", appauthor=False), "projects").absolute()


def new_key() -> str:
    """Keys sort by age."""
    return f"{time.time_ns() // 10**6}-{secrets.token_hex(3)}"


class Store:
    """A project's key is the name of its file."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._listed: dict[Any, Label | None] = {}
        self._lock = filelock.FileLock(folder / ".lock", timeout=30, mode=0o600)

    def labels(self) -> dict[str, Label | None]:
        """None for a file that cannot be read, which is still listed so that it is not thought lost."""
        known, stamps = self._listed, {}
        for path in sorted(self.folder.glob(f"*{SUFFIX}")):
            with contextlib.suppress(OSError):
                stamps[path.stem] = path.stem, (found := path.stat()).st_ino, found.st_mtime_ns, found.st_size
        self._listed = listed = {stamp: known.get(stamp) or self.label(key) for key, stamp in stamps.items()}
        return {key: listed[stamp] for key, stamp in stamps.items()}

    def label(self, key: str) -> Label | None:
        with contextlib.suppress(Error):
            return read_label(self._path(key))
        return None

    def read(self, key: str) -> tuple[Project, Label]:
        return read_project(self._path(key))

    def write(self, key: str, project: Project, over: str, saved: float | None = None) -> tuple[str, str]:
        """Its key and revision. The key is a new one if the file is no longer at the revision `over`."""
        self.folder.parent.mkdir(0o700, parents=True, exist_ok=True)
        self.folder.mkdir(0o700, exist_ok=True)
        with self._lock:
            # All writing is under the lock, so these were left by a server that was killed.
            for unfinished in self.folder.glob(".*.part"):
                unfinished.unlink()
            if self._path(key).exists() and ((found := self.label(key)) is None or found.revision != over):
                key = new_key()
            with written_whole(self._path(key)) as draft, draft.open("wb") as file:
                draft.chmod(0o600)
                write_project(project, file, saved or time.time(), revision := secrets.token_hex(8))
                file.flush()
                os.fsync(file.fileno())
        return key, revision

    def delete(self, key: str) -> None:
        try:
            if self._path(key).exists():
                with self._lock:
                    self._path(key).unlink(missing_ok=True)
        except OSError as error:
            message = Message("projects.error.undeleted", reason=reason_of(error))
            raise SettingError(message, "unwritable-file") from None

    def _path(self, key: str) -> Path:
        return self.folder / f"{Path(key).name}{SUFFIX}"
