"""The text of a file, whichever encoding an editor or a spreadsheet gave it."""

from __future__ import annotations

import codecs
from pathlib import Path

from epimarkov._errors import LimitError, Place, SettingError
from epimarkov._language.words import Message

# Room for a 1,000 x 1,000 matrix written to full precision.
MAX_BYTES = 32_000_000


def read_bytes(path: Path) -> bytes:
    place = Place(file=str(path))
    try:
        if path.exists() and not path.is_file():
            raise SettingError("this is not a file", "unreadable-file", "give the path of a file", place)
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise SettingError(
            f"cannot read the file: {reason}", "unreadable-file", "check its path", place
        ) from None
    if len(data) > MAX_BYTES:
        message = Message("sheets.file.too_large", limit=MAX_BYTES // 10**6)
        raise LimitError(message, "too-large", Message("sheets.file.too_large_hint"), place)
    return data


def read_text(path: Path) -> str:
    """The file's text, without a byte-order mark and with plain newlines."""
    text = _decode(read_bytes(path))
    if "\0" in text:
        hint = Message("sheets.file.not_text_hint")
        raise SettingError(Message("sheets.file.not_text"), "unreadable-file", hint, Place(str(path)))
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", errors="replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    # Without a byte-order mark, UTF-16 shows as a zero in every other byte of plain letters.
    for zeros, letters, encoding in ((data[1:40:2], data[:40:2], "le"), (data[:40:2], data[1:40:2], "be")):
        if 2 * zeros.count(0) > len(zeros) and 0 not in letters:
            return data.decode(f"utf-16-{encoding}", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
