"""The header and rows of a table in a text file, without the titles, blanks, totals and notes around them."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from epimarkov._errors import Place, SettingError
from epimarkov._tables.text import read_text

# A row's line in the file, and its cells.
Row = tuple[int, list[str]]

# The rarer a sign is inside a cell, the earlier it stands. Two spaces stand for a run of them.
_SEPARATORS, _SPACES = ("\t", ";", "|", ","), ("  ", " ")
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d\s.,'’/:T+eE-]*%?")
_TOTAL = re.compile(r"(?:(?:grand |sub ?-?)?totals?|sum|jumlah)(?: all| semua| total| keseluruhan)?:?")
_PLAIN = str.maketrans(dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("‘’", "'") | {"_": " "})
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))


class Cell(NamedTuple):
    text: str
    line: int
    column: int


@dataclass(frozen=True)
class Sheet:
    """Every row is as wide as the header. `skipped` holds the titles, totals and notes left out."""

    file: str
    header: list[str]
    header_line: int
    rows: list[Row]
    skipped: list[Row]

    def column(self, index: int) -> list[Cell]:
        return [Cell(cells[index], line, index) for line, cells in self.rows]

    def columns_named(self, *names: str) -> list[int]:
        """The columns with exactly one of these headings, or failing that, with one in any case."""
        exact = [k for k, heading in enumerate(self.header) if heading in names]
        return exact or [k for k, heading in enumerate(self.header) if folded(heading) in map(folded, names)]

    def error(self, line: int, message: str, code: str, hint: str) -> SettingError:
        cells = next((cells for number, cells in self.rows if number == line), self.header)
        return SettingError(message, code, hint, Place(self.file, line, text=" | ".join(cells)))

    def bad_cell(self, cell: Cell, problem: str, code: str, hint: str) -> SettingError:
        subject = repr(cell.text[:60]) if cell.text else "the cell"
        heading = self.header[cell.column]
        return self.error(
            cell.line, f"{subject} in column {heading[:60] or cell.column + 1!r} {problem}", code, hint
        )


def folded(text: str) -> str:
    """One spelling for words that differ only in case, spacing or the kind of dash."""
    words = unicodedata.normalize("NFKC", text).translate(_PLAIN).casefold().split()
    return " ".join(words).replace(" - ", "-")


def is_total(text: str) -> bool:
    return text[:1].lower() in "gstj" and _TOTAL.fullmatch(folded(text)) is not None


def read_sheet(path: Path, *, headings: Collection[str] = (), labels: Collection[str] = ()) -> Sheet:
    """Read a CSV file. See `sheet_of` for the options."""
    text = read_text(path).translate(_INVISIBLE)
    declared = re.match(r'\s*"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    try:
        rows = list(_split(text, declared[1] if declared else _separator(text)))
    except (csv.Error, ValueError):
        message, hint = "the file cannot be split into cells", "look for a quote that is never closed"
        raise SettingError(message, "bad-table", hint, Place(str(path))) from None
    return sheet_of(str(path), rows, headings=headings, labels=labels)


def sheet_of(
    file: str, rows: Sequence[Row], *, headings: Collection[str] = (), labels: Collection[str] = ()
) -> Sheet:
    """Find the table among rows of text.

    The header is the first row that holds one of the `headings`, or else the first that is as wide as
    most. A row that begins with one of the `labels` is never taken for a total or a note.
    """
    filled = [(line, cells) for line, cells in rows if any(cells)]
    sought, known = set(map(folded, headings)), set(map(folded, labels))
    start = _header_index(filled, sought, known)
    if start is None:
        hint = "give a row of headings, then a row for each label or time"
        raise SettingError("the file holds no table of two columns or more", "bad-table", hint, Place(file))
    header_line, header = filled[start]
    body, skipped = [], filled[:start]
    for line, cells in filled[start + 1 :]:
        first = next(filter(None, cells))
        aside = first.startswith("#") or is_total(first) or not "".join(cells).strip("-=:+_ ")
        if cells == header or (aside and folded(first) not in known):
            skipped.append((line, cells))
        else:
            body.append((line, cells))
    while body and _is_note(body[-1][1], known):
        skipped.append(body.pop())
    if not body:
        place = Place(file, header_line)
        raise SettingError("the table has no rows", "bad-table", "add rows below the headings", place)
    # R leaves out the corner of a matrix.
    if set(map(folded, header)) <= known and all(len(cells) == len(header) + 1 for _, cells in body):
        header = ["", *header]
    width = _width(header)
    for line, cells in body:
        if any(cells[width:]):
            raise SettingError(
                f"the row has {_width(cells)} cells, but the header has {width}",
                "bad-table",
                "name every column; in a file separated by commas, write 1.5 for 1,5 and 1200 for 1,200",
                Place(file, line, text=" | ".join(cells)),
            )
        cells.extend([""] * (width - len(cells)))
    kept = [k for k in range(width) if header[k] or any(cells[k] for _, cells in body)]
    body = [(line, [cells[k] for k in kept]) for line, cells in body]
    return Sheet(file, [header[k] for k in kept], header_line, body, skipped)


def _split(text: str, separator: str) -> Iterator[Row]:
    if separator == "  ":
        text, separator = re.sub(" {2,}", "\t", text), "\t"
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        yield line, [_unguarded(cell.strip()) for cell in cells]
        line = reader.line_num + 1


def _unguarded(cell: str) -> str:
    """Without the ="..." or the ' that keeps a spreadsheet from turning 5-9 into a date."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:].removesuffix("'") if cell.startswith("'") else cell


def _separator(text: str) -> str:
    """The first sign that splits off a number or a date in most of the rows where any sign does."""

    def score(separator: str) -> int:
        rows = islice(_split(text[:100_000], separator), 200)
        return sum(_filled(cells) > 1 and any(map(_VALUE.fullmatch, cells)) for _, cells in rows)

    for signs in (_SEPARATORS, _SPACES):
        scores = {sign: score(sign) for sign in signs}
        if best := max(scores.values()):
            return next(sign for sign in signs if 2 * scores[sign] > best)
    return max(_SEPARATORS, key=text[:100_000].count)


def _header_index(rows: Sequence[Row], sought: set[str], known: set[str]) -> int | None:
    wide = [(k, cells) for k, (_, cells) in enumerate(rows[:200]) if _width(cells) > 1]
    wide = [(k, cells) for k, cells in wide if not cells[0].startswith("#")] or wide
    if not wide:
        return None
    usual = Counter(_width(cells) for _, cells in wide).most_common(1)[0][0]
    for k, cells in wide:
        first, *rest = map(folded, filter(None, cells))
        if rest and (sought.intersection(rest) or first in sought - known):
            return k
    return next(k for k, cells in wide if _width(cells) >= usual)


def _is_note(cells: list[str], known: set[str]) -> bool:
    first = next(filter(None, cells))
    if folded(first) in known or first[0].isdigit() or _VALUE.fullmatch(first):
        return False
    # A date, which has two numbers, is a row whose values are missing.
    return bool(re.match(r"\D*:", first)) or (_filled(cells) == 1 and len(re.findall(r"\d+", first)) < 2)


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _width(cells: list[str]) -> int:
    return next((k for k in range(len(cells), 0, -1) if cells[k - 1]), 0)
