"""A project as one file, the same in the store and as a download.

It is a ZIP of `project.json` and of the data and results, each named by its hash. It is read in memory, so
no name in it is ever a path, and it holds nothing that is run or unpickled.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

from epimarkov._errors import LimitError, SettingError
from epimarkov._language.words import LANGUAGES, Message
from epimarkov._version import __version__
from epimarkov._web.project import Kept, Project, project_of
from epimarkov._web.uploads import Upload

FORMAT, SUFFIX = 1, ".epimarkov"
_INDEX = "project.json"
_OF_CONTENT = (ValueError, KeyError, TypeError, AttributeError, OverflowError, RuntimeError, EOFError)
_OF_PACKING = (OSError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


class Label(NamedTuple):
    """What a list shows of a project. `saved` is in seconds since 1970, and `revision` new at each saving."""

    name: str
    origin: str
    model_name: str
    data_name: str
    saved: float = 0
    revision: str = ""


def label_of(project: Project) -> Label:
    return Label(project.name, project.origin, project.model_name, project.data.name if project.data else "")


def write_project(project: Project, file: Path | IO[bytes], saved: float, revision: str = "") -> None:
    contents: dict[str, bytes] = {}
    index = {"format": FORMAT, "version": __version__, "saved": saved, "revision": revision}
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_INDEX, json.dumps(index | _plain(project, contents), indent=1))
        for name, content in contents.items():
            archive.writestr(name, content)


def read_project(file: Path | IO[bytes], most_mb: int | None = None) -> tuple[Project, Label]:
    with _opened(file, most_mb) as (index, read):
        return _project(index, functools.cache(read)), _label(index)


def read_label(file: Path) -> Label:
    with _opened(file, None) as (index, _):
        return _label(index)


@contextlib.contextmanager
def _opened(file: Path | IO[bytes], most_mb: int | None) -> Iterator[tuple[Any, Callable[[str], bytes]]]:
    def read(name: str) -> bytes:
        # Only these two are unpacked a piece at a time, and no further than the size that was checked.
        if (member := archive.getinfo(name)).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError
        with archive.open(member) as content:
            return content.read(member.file_size)

    try:
        with zipfile.ZipFile(file) as archive:
            if most_mb and sum(member.file_size for member in archive.infolist()) > most_mb * 10**6:
                raise LimitError(Message("projects.error.large", most=most_mb), "too-large")
            if (found := (index := json.loads(read(_INDEX)))["format"]) > FORMAT:
                message = Message("projects.error.format", found=found, known=FORMAT)
                raise SettingError(message, "unknown-format", Message("projects.error.format_hint"))
            yield index, read
    except _OF_CONTENT + _OF_PACKING:
        raise SettingError(Message("projects.error.damaged"), "unreadable-file") from None


def _plain(project: Project, contents: dict[str, bytes]) -> dict[str, Any]:
    def filed(content: bytes) -> str:
        contents[name := f"files/{hashlib.sha256(content).hexdigest()[:32]}"] = content
        return name

    return {
        "name": project.name,
        "origin": project.origin,
        "text": project.text,
        "written": project.written,
        "forms": project.forms,
        "data": project.data and {"name": project.data.name, "file": filed(project.data.content)},
        "results": {
            name: {
                "file": None if kept.content is None else filed(kept.content),
                "notices": kept.notices,
                "basis": _plain(kept.basis, contents),
            }
            for name, kept in project.kept.items()
        },
    }


def _project(plain: Mapping[str, Any], read: Callable[[str], bytes]) -> Project:
    forms = {
        _text(form): {_text(name): None if value is None else _text(value) for name, value in typed.items()}
        for form, typed in plain["forms"].items()
    }
    kept = {
        _text(name): Kept(
            _project(result["basis"], read),
            None if result["file"] is None else read(result["file"]),
            tuple({lang: _text(notice[lang]) for lang in LANGUAGES} for notice in result["notices"]),
        )
        for name, result in plain["results"].items()
    }
    data = None if (data := plain["data"]) is None else Upload.named(_text(data["name"]), read(data["file"]))
    text, written, name, origin = (_text(plain[key]) for key in ("text", "written", "name", "origin"))
    return Project(text, written, name[:80], origin, forms, data, kept)


def _label(index: Mapping[str, Any]) -> Label:
    name, origin, text, revision = (_text(index[key]) for key in ("name", "origin", "text", "revision"))
    if not 0 <= (saved := float(index["saved"])) < 2**34:
        raise ValueError
    data = _text(index["data"]["name"]) if index["data"] else ""
    return Label(name[:80], origin, project_of(text).model_name, data, saved, revision)


def _text(value: Any) -> str:
    """Raises on anything but text that can be sent to a page."""
    return str(value.encode().decode())
