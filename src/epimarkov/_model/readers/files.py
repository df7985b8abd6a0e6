"""Values from CSV files and workbooks, written into the model's keys so that the model then stands alone."""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path
from typing import Any

from epimarkov._errors import SettingError
from epimarkov._language.words import Message, Sentence, in_each_language, say
from epimarkov._model.readers.labelled import labelled_values
from epimarkov._model.readers.sections import read_setting
from epimarkov._model.readers.values import TABLE_OPTIONS, ValueReader
from epimarkov._model.syntax.source import Key, Source
from epimarkov._model.syntax.toml_text import has_escapes
from epimarkov._tables.dates import ORDERS
from epimarkov._tables.sheet import Row, read_rows, sheet_of
from epimarkov._tables.workbook import Workbook, is_workbook

# Where a value can stand. None is any name or position.
_HOMES = (
    *((section, None) for section in ("compartments", "parameters", "derived", "noise")),
    *(("transitions", None, form) for form in ("rate", "chance", "count", "after", "noise")),
    ("events", None, "set", None),
    ("scenarios", None, "set", None),
    ("scenarios", None, "events", None, "set", None),
)
_WITHIN_A_VALUE = (("value",), ("values", None))
_OPTIONS = {"decimal": (".", ","), "dates": ORDERS}


def inline_files(keys: dict[str, Any], source: Source, folder: Path | None) -> dict[str, Any]:
    """The keys with each { file = ... } replaced by its values. With no folder, files are refused."""
    read = read_setting(keys, source)

    def visit(raw: Any, key: Key, path: tuple[str | None, ...]) -> Any:
        if not path and isinstance(raw, dict):
            if "file" in raw:
                return _values_of(read, raw, key, folder)
            for inner in _WITHIN_A_VALUE:
                raw = visit(raw, key, inner)
        elif path and isinstance(raw, dict):
            return {k: visit(v, (*key, k), path[1:]) if path[0] in (k, None) else v for k, v in raw.items()}
        elif path and path[0] is None and isinstance(raw, list):
            return [visit(item, (*key, k), path[1:]) for k, item in enumerate(raw)]
        return raw

    for home in _HOMES:
        keys = visit(keys, (), home)
    return keys


def _rows(read: ValueReader, raw: dict[str, Any], key: Key, path: Path) -> tuple[str, list[Row]]:
    if not is_workbook(path):
        if "sheet" in raw:
            raise read.source.error(
                (*key, "sheet"),
                Message("errors.file.no_sheets", name=path.name),
                "bad-value",
                Message("calls.run.leave_out_hint"),
            )
        return str(path), read_rows(path)
    book = Workbook(path)
    if "sheet" not in raw and len(book.visible) != 1:
        hint = Message("errors.file.sheets_hint", sheet=next(iter(book.visible), ""))
        raise read.source.error(
            key, Message("errors.file.sheets", name=path.name, count=len(book.visible)), "missing-key", hint
        )
    name = book.name_of(raw["sheet"]) if "sheet" in raw else book.visible[0]
    return f"{path} [{name}]", book.rows(name)


def _values_of(read: ValueReader, raw: dict[str, Any], key: Key, folder: Path | None) -> dict[str, Any]:
    read.table(raw, key, ("file", "sheet", "column", *TABLE_OPTIONS, *_OPTIONS))
    if folder is None:
        hint: Sentence = Message("errors.model.no_folder_hint")
        raise read.source.error(key, Message("errors.model.no_folder"), "no-folder", hint)
    if has_escapes(written := read.text(raw["file"], (*key, "file"))):
        message: Sentence = Message("errors.toml.path", path=json.dumps(written, ensure_ascii=False)[:200])
        raise read.source.error((*key, "file"), message, "unreadable-file", Message("errors.toml.path_hint"))
    path = folder / written.replace("\\", "/")
    column = read.text(raw["column"], (*key, "column")) if "column" in raw else None
    options = {
        name: read.choice(raw[name], (*key, name), choices, Message("errors.file.choice", name=name))
        for name, choices in _OPTIONS.items()
        if name in raw
    }
    labels = [label for labels in read.groups.values() for label in labels]
    headings = [column] if column else [*labels, *read.groups, "time", "date"]
    try:
        sheet = sheet_of(*_rows(read, raw, key, path), headings=headings, labels=labels)
    except SettingError as error:
        if error.code != "unreadable-file":
            raise
        hint = Message("errors.file.path_hint", hint=error.hint or "")
        raise read.source.error(
            (*key, "file"), Message("errors.file.unread", path=path, message=error.message), error.code, hint
        ) from None
    try:
        values = labelled_values(read, sheet, column, **options)
    except SettingError as error:
        # Its options are keys of the model here, which are written as in Python on every front end.
        error.hint = error.hint and in_each_language(partial(say, error.hint))
        raise
    timing = {name: raw[name] for name in TABLE_OPTIONS if name in raw}
    if timing and "times" not in values:
        message = Message("errors.file.timeless", key=next(iter(timing)), name=path.name)
        raise read.source.error(key, message, "bad-table", Message("errors.file.timeless_hint"))
    return values | timing
