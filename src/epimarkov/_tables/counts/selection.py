"""The rows that a request picks, by their labels and their times."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Collection, Sequence
from typing import Any

from epimarkov._errors import SettingError, suggest
from epimarkov._language.terms import OneOf
from epimarkov._language.words import Message, Text
from epimarkov._tables.counts.request import Request, column_named, listed
from epimarkov._tables.counts.times import Times
from epimarkov._tables.numbers import number_in
from epimarkov._tables.sheet import Sheet, folded


def labelled_rows(sheet: Sheet, labels: Sequence[int], request: Request) -> list[int]:
    picks = [(column_named(sheet, heading), wanted) for heading, wanted in request.where.items()]
    if request.region:
        picks.append((_region_column(sheet, labels, request.region[0]), request.region))
    rows = list(range(len(sheet.rows)))
    for k, wanted in picks:
        known = {text: folded(text) for text in dict.fromkeys(sheet.rows[row][1][k] for row in rows)}
        wanted = [_spelt_as(label, known) for label in wanted]
        sought = set(map(folded, wanted))
        for label in (label for label in wanted if folded(label) not in known.values()):
            message = Message("sheets.selection.no_label_in", label=label, header=sheet.header[k])
            raise sheet.error(sheet.header_line, message, "unknown-name", suggest(label, known))
        rows = [row for row in rows if known[sheet.rows[row][1][k]] in sought]
    return rows


def _spelt_as(label: str, texts: Collection[str]) -> str:
    """A spreadsheet drops the zero of the code "01", and so does a number."""
    if not label.isdigit() or label in texts:
        return label
    alike = [text for text in texts if text.isdigit() and text.lstrip("0") == label.lstrip("0")]
    return alike[0] if len(alike) == 1 else label


def _region_column(sheet: Sheet, labels: Sequence[int], region: str) -> int:
    texts = {k: dict.fromkeys(row[k] for _, row in sheet.rows) for k in labels}
    found = [k for k in labels if folded(region) in map(folded, texts[k])]
    found = found or [k for k in labels if _spelt_as(region, texts[k]) in texts[k]]
    if not found:
        hint = suggest(region, (text for k in labels for text in texts[k] if text))
        hint = Message("sheets.selection.own_column_hint") if sheet.columns_named(region) else hint
        raise sheet.error(
            sheet.header_line, Message("sheets.selection.no_label", region=region), "unknown-name", hint
        )
    spelt = {k: folded(_spelt_as(region, texts[k])) for k in found[1:] and found}
    if len({tuple(folded(row[k]) == label for _, row in sheet.rows) for k, label in spelt.items()}) > 1:
        message = Message(
            "sheets.selection.ambiguous", region=region, columns=listed([sheet.header[k] for k in found])
        )
        hint = Message(
            "sheets.selection.ambiguous_hint", choices=OneOf({sheet.header[k]: region} for k in found)
        )
        raise sheet.error(sheet.header_line, message, "ambiguous-name", hint)
    return found[0]


def _bound(name: Text, given: Any, times: Times) -> Any:
    if given is None:
        return None
    if times.period is None:
        value = number_in(str(given), ".") if isinstance(given, str | numbers.Real) else None
        if value is not None:
            return value
    else:
        try:
            return datetime.datetime.fromisoformat(str(given)).date()
        except ValueError:
            pass
    hint = Message("sheets.selection.date_hint" if times.period else "sheets.selection.number_hint")
    raise SettingError(
        Message("sheets.selection.bound", name=name, given=given),
        "bad-setting",
        hint,
    )


def bounds(times: Times, request: Request) -> tuple[Any, Any]:
    first, last = Text("sheets.selection.start"), Text("sheets.selection.end")
    return _bound(first, request.start, times), _bound(last, request.end, times)


def timely_rows(sheet: Sheet, times: Times, rows: Sequence[int], request: Request) -> list[int]:
    start, end = bounds(times, request)
    values = times.values
    kept = [r for r in rows if (start is None or values[r] >= start) and (end is None or values[r] <= end)]
    if not kept:
        hint = Message(
            "sheets.selection.no_rows_hint",
            first=min(values[r] for r in rows),
            last=max(values[r] for r in rows),
        )
        raise sheet.error(sheet.header_line, Message("sheets.selection.no_rows"), "bad-setting", hint)
    return kept
