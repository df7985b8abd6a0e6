"""The text of a file, whichever encoding an editor or a spreadsheet gave it."""

from __future__ import annotations

import codecs
from pathlib import Path

from epimarkov._errors import LimitError, Place, SettingError, reason_of
from epimarkov._language.words import Message
from epimarkov._sources import note_input

# Room for a 1,000 x 1,000 matrix written to full precision.
MAX_BYTES = 32_000_000
# What editors and spreadsheets write. Among all code pages, one accented letter could not show which.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    data = first_bytes(path, limit + 1)
    if len(data) > limit:
        message = Message("sheets.file.too_large", limit=limit // 10**6)
        raise LimitError(message, "too-large", Message("sheets.file.too_large_hint"), Place(str(path)))
    note_input(path)
    return data


def first_bytes(path: Path, count: int) -> bytes:
    place = Place(file=str(path))
    try:
        if path.exists() and not path.is_file():
            raise SettingError(
                Message("storage.reading.no_file"),
                "unreadable-file",
                Message("storage.reading.no_file_hint"),
                place,
            )
        with path.open("rb") as file:
            return file.read(count)
    except (OSError, ValueError) as error:
        reason = reason_of(error)
        raise SettingError(
            Message("storage.reading.unread", reason=reason),
            "unreadable-file",
            Message("storage.reading.path_hint"),
            place,
        ) from None


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """The file's text, without a byte-order mark and with plain newlines."""
    import chardet

    data = (
        read_bytes(path, limit).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    )  # DOS ends a file with Ctrl-Z.
    encoding = chardet.detect(data, max_bytes=limit, include_encodings=_ENCODINGS)["encoding"]
    if encoding is None or "\0" in (text := data.decode(encoding, errors="replace")):
        hint = Message("sheets.file.not_text_hint")
        raise SettingError(Message("sheets.file.not_text"), "unreadable-file", hint, Place(str(path)))
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
