"""The header and rows of a table in a text file, without the titles, blanks, totals and notes around them."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile, islice
from pathlib import Path
from typing import NamedTuple

from epimarkov._errors import Place, SettingError
from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message, Sentence
from epimarkov._tables.text import MAX_BYTES, read_text

# A row's line in the file, and its cells.
Row = tuple[int, list[str]]

# The rarer a sign is inside a cell, the earlier it stands. Two spaces stand for a run of them.
_SEPARATORS, _SPACES = ("\t", ";", "|", ","), ("  ", " ")
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d\s.,'’/:T+eE-]*%?")
_TOTAL = re.compile(r"(?:(?:grand |sub ?-?)?totals?|sum|jumlah)(?: all| semua| total| keseluruhan)?:?")
_PLAIN = str.maketrans(dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("‘’", "'") | {"_": " "})
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．", "0123456789.")
_RULE = "-=:+_ "
_LINE = re.compile(r".*\n|.+")
_MOST_SHARED = 200_000
_FAILED_FORMULA = re.compile(r"#[A-Z/0]+[!?]|#N/A")


class Stored(str):
    """A number or a date that a workbook holds as such, so that it has only one reading."""


class Line(int):
    """The number of a row in another sheet than the table's first."""

    file: str


class Cell(NamedTuple):
    text: str
    line: int
    column: int


@dataclass(frozen=True)
class Sheet:
    """Every row is as wide as the header. `skipped` holds the titles, totals and notes left out.

    In a `gathered` sheet, each row is one time of a row in which time ran across, and `counted` is any
    heading that stood over all the times. `names` are those of the sheet and the file, in that order.
    """

    file: str
    header: list[str]
    header_line: int
    rows: list[Row]
    skipped: list[Row]
    gathered: bool = False
    counted: str = ""
    names: tuple[str, str] = ("", "")

    @property
    def titles(self) -> str:
        above = (" ".join(filter(None, cells)) for line, cells in self.skipped if line < self.header_line)
        return " | ".join([*above, self.counted])

    def column(self, index: int) -> list[Cell]:
        return [Cell(cells[index], line, index) for line, cells in self.rows]

    def distinct(self, index: int) -> list[Cell]:
        """The first cell with each text."""
        lines: dict[str, int] = {}
        for line, cells in self.rows:
            lines.setdefault(cells[index], line)
        return [Cell(text, line, index) for text, line in lines.items()]

    def columns_named(self, *names: str) -> list[int]:
        """The columns with exactly one of these headings, or failing that, with one in any case."""
        exact = [k for k, heading in enumerate(self.header) if heading in names]
        return exact or [k for k, heading in enumerate(self.header) if folded(heading) in map(folded, names)]

    def error(self, line: int, message: Sentence, code: str, hint: Sentence | None) -> SettingError:
        return SettingError(message, code, hint, self._place(line))

    def _place(self, line: int, cell: Cell | None = None) -> Place:
        file = getattr(line, "file", self.file)
        rows = (cells for at, cells in self.rows if at == line and getattr(at, "file", self.file) == file)
        cells = next((row for row in rows if cell is None or row[cell.column] == cell.text), self.header)
        return Place(file, int(line), text=" | ".join(cells))

    def bad_cell(self, cell: Cell, problem: Sentence, code: str, hint: Sentence) -> SettingError:
        subject = repr(clipped(cell.text)) if cell.text else Message("sheets.file.the_cell")
        heading = self.header[cell.column]
        message = Message(
            "sheets.file.cell", subject=subject, heading=clipped(heading) or cell.column + 1, problem=problem
        )
        error = self.error(cell.line, message, code, hint)
        if self.gathered:
            error.place = self._place(cell.line, cell)
        return error


def folded(text: str) -> str:
    """One spelling for words that differ only in case, spacing or the kind of dash."""
    words = unicodedata.normalize("NFKC", text).translate(_PLAIN).casefold().split()
    return " ".join(words).replace(" - ", "-")


def is_total(text: str) -> bool:
    return text[:1].lower() in "gstj" and _TOTAL.fullmatch(folded(text)) is not None


def cleaned(text: str) -> str:
    return _unguarded(_as_seen(text).strip())


def _as_seen(text: str) -> str:
    """One spelling for text that looks the same."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE | _FULL_WIDTH)


def read_rows(path: Path, limit: int = MAX_BYTES) -> list[Row]:
    """The cells of a text file, whichever sign separates them."""
    text = _as_seen(read_text(path, limit))
    declared = re.match(r'\s*"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    try:
        return list(_split(text, declared[1] if declared else _separator(text)))
    except (csv.Error, ValueError):
        message, hint = Message("sheets.file.unsplit"), Message("sheets.file.unsplit_hint")
        raise SettingError(message, "bad-table", hint, Place(str(path))) from None


def sheet_of(
    file: str,
    rows: Sequence[Row],
    *,
    headings: Collection[str] = (),
    labels: Collection[str] = (),
    narrow: bool = False,
    header_line: int | None = None,
) -> Sheet:
    """Find the table among rows of text.

    Unless its line is given, the header is the first row that holds one of the `headings`, or else the first
    that is as wide as most. A row that begins with one of the `labels` is never taken for a total or a note.
    Only a `narrow` table may have a single column.
    """
    filled = [row for row in rows if any(row[1])]
    sought, known = set(map(folded, headings)), set(map(folded, labels))
    start = next((k for k, row in enumerate(filled) if row[0] == header_line), None) if header_line else None
    start = _header_index(filled, sought, known) if start is None else start
    if start is None and narrow and filled:
        start = 0
    if start is None:
        hint = Message("sheets.file.no_table_hint")
        message = Message("sheets.file.narrow" if filled else "sheets.file.no_table")
        raise SettingError(message, "no-table", hint, Place(file))
    header_line, header = filled[start]
    body: list[Row] = []
    skipped = filled[:start]
    for row in filled[start + 1 :]:
        cells = row[1]
        first = cells[0] or next(filter(None, cells))
        comment = first[0] == "#" and not _FAILED_FORMULA.fullmatch(first)
        aside = comment or is_total(first) or (first[0] in _RULE and not "".join(cells).strip(_RULE))
        (skipped if cells == header or (aside and folded(first) not in known) else body).append(row)
    while body and _is_note(body[-1][1], known):
        skipped.append(body.pop())
    if not body:
        place = Place(file, header_line)
        raise SettingError(
            Message("sheets.file.no_rows"), "no-table", Message("sheets.file.no_rows_hint"), place
        )
    # R leaves out the corner of a matrix.
    if set(map(folded, header)) <= known and all(len(cells) == len(header) + 1 for _, cells in body):
        header = ["", *header]
    # The last heading may span several columns, which the next row names.
    spans = narrow and not any(map(_VALUE.fullmatch, body[0][1]))
    width = max(_width(header), _width(body[0][1]) * spans)
    header = header + [""] * (width - len(header))
    for line, cells in (row for row in body if len(row[1]) != width):
        # Words beyond an empty column are a remark in the margin.
        margin = (
            narrow and not any(cells[width : width + 1]) and not any(map(_VALUE.fullmatch, cells[width:]))
        )
        if any(cells[width:]) and not margin:
            raise SettingError(
                Message("sheets.file.wide_row", cells=_width(cells), width=width),
                "bad-table",
                Message("sheets.file.wide_row_hint"),
                Place(file, line, text=" | ".join(cells)),
            )
        cells[width:] = [""] * (width - len(cells))
    kept = [k for k in range(width) if header[k] or any(cells[k] for _, cells in body)]
    for _, cells in body if len(kept) < width else ():
        cells[:] = [cells[k] for k in kept]
    return Sheet(file, [header[k] for k in kept], header_line, body, skipped)


def _split(text: str, separator: str) -> Iterator[Row]:
    if separator == "  ":
        text, separator = re.sub(" {2,}", "\t", text), "\t"
    lines = (found[0] for found in _LINE.finditer(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line, shared = 1, _Shared()
    for cells in reader:
        cells[:] = map(shared.__getitem__, cells)
        yield line, cells
        line = reader.line_num + 1


class _Shared(dict[str, str]):
    """Cells with the same text share one string, which keeps a long list small."""

    def __missing__(self, raw: str) -> str:
        if len(self) > _MOST_SHARED:
            self.clear()
        text = raw.strip()
        text = self[raw] = _unguarded(text) if text[:1] in "='" else text
        return text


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

    # In a list of dates, "1 June 2021" is one cell.
    lone = re.search(r"\n(?:\d\d? [^\W\d]+|[^\W\d]+ \d\d?) \d{4}\s*$", text[-200:])
    for signs in (_SEPARATORS,) if lone else (_SEPARATORS, _SPACES):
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
    # Lines such as "Year, 2021" may stand above a wider header.
    wide = [*dropwhile(lambda row: any(cell[:1] == ":" for cell in row[1]), wide)] or wide
    full = (n for n, (_, cells) in enumerate(wide[:12]) if _filled(cells) >= usual)
    if (n := next(full, 0)) and not any(cell[:1].isdigit() for cell in wide[n][1]):
        wide = [row for row in wide[:n] if not _is_entry(row[1], sought)] + wide[n:]
    found = []
    for k, cells in wide:
        first, *rest = map(folded, filter(None, cells))
        if rest and (sought.intersection(rest) or first in sought - known):
            found.append((k, cells))
    # A line such as "Date, 1 June 2021" may stand above the header.
    if len(found) > 1 and _filled(found[0][1]) == 2 and not any(map(_VALUE.fullmatch, found[1][1])):
        found = found[1:] if re.search(r"\d", "".join(found[0][1])) else found
    if found:
        return found[0][0]
    return next(k for k, cells in wide if _width(cells) >= usual)


def _is_entry(cells: list[str], sought: set[str]) -> bool:
    first, *rest = filter(None, cells)
    if len(rest) == 1 and (rest[0][-4:].isdigit() or folded(first) in sought):
        return True
    return bool(rest) and first[-1] == ":"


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
