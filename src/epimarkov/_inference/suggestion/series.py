"""The one series of new cases that a model is suggested for, or why the data hold none."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epimarkov._errors import SettingError
from epimarkov._inference.data.periods import DAY, date_text
from epimarkov._inference.renewal.incidence import Cases, Incidence
from epimarkov._language.words import Message

_FEWEST_REPORTS, _MOST_GENERATIONS = 4, 2
# Zeros at the end are in doubt if their days had so many cases in each of so many weeks before.
_USUAL_CASES, _USUAL_WEEKS = 50, 3
# In the attrs of a backtest's past, none of whose rows is still to be filled in.
FINAL = "final"


class Series(NamedTuple):
    """`row` is the length of a whole row in days. If `dated`, the reports' days count from 1970."""

    heading: str
    reports: Incidence
    row: float
    dated: bool


def series_in(table: pd.DataFrame, column: str | None, population: int, generation: float) -> Series:
    if len(table) < _FEWEST_REPORTS:
        raise _refusal("few", count=len(table), least=_FEWEST_REPORTS)
    try:
        cases = Cases(table, [] if column is None else [column], [], skip_negative=True)
        ((_, name, reports),) = cases.each()
    except SettingError as error:
        if error.code == "repeated-time":
            raise _refusal("several", error.code) from None
        raise
    if len(reports.cases) < _FEWEST_REPORTS:
        raise _refusal("few", count=len(reports.cases), least=_FEWEST_REPORTS)
    if not reports.cases.any():
        raise _refusal("zeros", name=name)
    if (total := int(reports.cases.sum())) > population:
        raise _refusal("people", name=name, cases=total, people=population)
    if cases.row > (most := _MOST_GENERATIONS * generation):
        raise _refusal("unresolved", "bad-setting", row=cases.row, mean=generation, most=most)
    return Series(name, reports, cases.row, cases.axis == "date")


def check_last_reports(series: Series) -> None:
    """A sheet often has zeros for the days that are still to be filled in. Days when offices close differ."""
    found = series.reports
    row = np.flatnonzero(found.cases)[-1]
    last, week = found.closes[row], max(series.row, 7)
    on_day = dict(zip(found.closes, found.cases, strict=True))
    zeros = found.closes[(found.closes > last) & (found.closes <= last + week)]
    usual = sum(min(on_day.get(day - week * k, 0) for k in range(1, _USUAL_WEEKS + 1)) for day in zeros)
    if usual >= _USUAL_CASES and found.cases[row] >= _USUAL_CASES / 7:
        end = date_text(np.datetime64(0, "s") + last * DAY) if series.dated else f"{found.labels[row]:.12g}"
        raise _refusal("unfilled", end=end, cases=int(found.cases[row]))


def _refusal(entry: str, code: str = "bad-data", **values: Any) -> SettingError:
    message, hint = (Message(f"suggesting.{entry}{part}", **values) for part in ("", "_hint"))
    return SettingError(message, code, hint)
