"""Reading a file of counts."""

from __future__ import annotations

import datetime
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epimarkov._errors import SettingError
from epimarkov._kinds.results import as_result
from epimarkov._language.words import Message
from epimarkov._model.provenance import reading_record
from epimarkov._tables.counts.request import request_of

if TYPE_CHECKING:
    import pandas as pd


def read_counts(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    time: str | Sequence[str] | None = None,
    region: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    start: datetime.date | str | float | None = None,
    end: datetime.date | str | float | None = None,
    cumulative: bool | str | Sequence[str] | None = None,
    prevalence: bool | str | Sequence[str] | None = None,
    line_list: bool = False,
    year: int | None = None,
    per: str | None = None,
    by: str | Sequence[str] | None = None,
    weeks: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sort: bool = False,
    invalid: str | None = None,
    quiet: bool = False,
) -> pd.DataFrame:
    """Read counts over time from a text file or a workbook.

    The result has a `time` or a `date` column, oldest first, and then the file's other columns under their
    own names. A missing value is NaN, never 0. A week, month or year is dated by its first day. Where the
    file can be read in two ways, the error names the option that settles it.

    Parameters
    ----------
    path : the file
    sheet : a sheet's name, or its number from 1. By default, the first that holds a table with times.
    columns : the headings to keep, or a mapping from headings to new names
    time : the heading of the time, or those of a year and a week, or of a year, a month and a day
    region : keep the rows with this label, or one of these
    where : keep the rows with these labels under these headings
    start, end : the first and the last date or time to keep
    cumulative : True, or headings: these are running totals, to be turned into new counts. False: none is.
    prevalence : True, or headings: these count people at a time, and are not added up. False: none does.
    line_list : each row is one case, to be counted
    year : the year of a table whose times lack one, or that has no times
    per : "day", "week", "month" or "year": the period that a row of the result covers
    by : the headings of columns that hold labels, by which a line list is counted
    weeks : "iso" (from Monday) or "mmwr" (from Sunday)
    dates : "dmy", "mdy" or "ymd"; or "unswap", where a spreadsheet has swapped some days and months
    decimal : "." or ","
    sort : accept rows in any order
    invalid : "refuse", "missing" or "keep": what to do with values that cannot be counts
    quiet : do not write the notes to standard error

    Returns
    -------
    A DataFrame. Its `attrs` hold "notes" (what was inferred), "period" (None with `time`), "time_unit"
    (the unit that the heading of `time` names, or None), "cumulative"
    (the columns that look like running totals), "file", "read" (the options given, as JSON), and "meaning"
    (which days each row covers and what each column counts, for a fit to read).

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import epimarkov as em
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "cases.csv")
    ...     _ = path.write_text("Tanggal;Kasus\\n13/06/2021;850\\n14/06/2021;1.200")
    ...     data = em.read_counts(path, columns={"Kasus": "cases"}, quiet=True)
    >>> data["cases"].tolist()
    [850, 1200]
    """
    options = dict(locals())
    if not isinstance(options.pop("path"), str | os.PathLike):
        message = Message("calls.option.path", kind=type(path).__name__)
        raise SettingError(message, "bad-setting", Message("calls.option.path_hint"))
    del options["quiet"]
    request = request_of(**options)
    from epimarkov._tables.counts.table import read_table

    table = read_table(Path(path), request)
    unsaid = read_counts.__kwdefaults__ or {}
    table.attrs |= reading_record(
        table, Path(path), {k: value for k, value in options.items() if value is not unsaid[k]}
    )
    if not quiet and sys.stderr:
        for note in request.notes:
            print("note:", "".join(c if c.isprintable() else " " for c in note), file=sys.stderr)
    return as_result(table, "data", request.notes)
