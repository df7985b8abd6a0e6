"""Reading a table of outbreaks in households."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from epimarkov._errors import LimitError, SettingError
from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message, Text, joined

MAX_SIZE = 100
_COLUMNS = Text("fitting.household.columns_hint")


class Household(NamedTuple):
    """A kind of household, and whether its outcomes are chains or numbers of further cases."""

    size: int
    initial: int
    chains: bool


Counts = dict[Household, dict[Any, int]]


def read_households(given: Any) -> Counts:
    """How many households of each kind had each outcome. Every chain is made to end in one 0."""
    try:
        table = pd.DataFrame(given) if isinstance(given, pd.DataFrame | Mapping | list) else None
    except (TypeError, ValueError):
        table = None
    if table is None:
        raise SettingError(Message("fitting.household.no_table"), "bad-data", _COLUMNS)
    table = table.rename(columns=lambda name: str(name).strip().lower())
    if table.columns.has_duplicates:
        raise SettingError(
            Message("fitting.household.twice"), "bad-data", Message("fitting.column.keep_one_hint")
        )
    for needed in (["size"], ["households"], ["chain", "further_cases"]):
        if not table.columns.isin(needed).any():
            raise SettingError(
                Message("fitting.household.no_column", names=joined(Text("errors.word.or_between"), needed)),
                "bad-data",
                _COLUMNS,
            )
    counts: Counts = {}
    for number, row in enumerate(table.to_dict("records"), 1):
        household, outcome = _outcome(row, number)
        seen = counts.setdefault(household, {})
        seen[outcome] = seen.get(outcome, 0) + _whole(row, "households", number)
    counts = {kind: seen for kind, seen in counts.items() if any(seen.values()) and kind.size > kind.initial}
    if not counts:
        raise SettingError(
            Message("fitting.household.nobody"), "bad-data", Message("fitting.household.nobody_hint")
        )
    return counts


def _outcome(row: dict[str, Any], number: int) -> tuple[Household, Any]:
    size, chain = _whole(row, "size", number), _chain(row, number)
    if size > MAX_SIZE:
        message = Message("fitting.household.too_large", row=number, size=size, most=MAX_SIZE)
        raise LimitError(message, "too-large", Message("fitting.household.too_large_hint"))
    initial = chain[0] if chain and _empty(row.get("initial")) else _whole(row, "initial", number)
    further = (
        sum(chain[1:]) if chain and _empty(row.get("further_cases")) else _whole(row, "further_cases", number)
    )
    if chain and (chain[0], sum(chain[1:])) != (initial, further):
        message = Message("fitting.household.disagrees", chain=row["chain"], row=number)
        raise SettingError(message, "bad-data", Message("fitting.household.disagrees_hint"))
    if not initial:
        raise SettingError(
            Message("fitting.household.no_case", row=number),
            "bad-data",
            Message("fitting.household.no_case_hint"),
        )
    if initial + further > size:
        message = Message("fitting.household.too_many", row=number, cases=initial + further, size=size)
        raise SettingError(message, "bad-data", Message("fitting.household.too_many_hint"))
    outcome = re.sub("(-0)+$", "", "-".join(map(str, chain))) + "-0" if chain else further
    return Household(size, initial, bool(chain)), outcome


def _chain(row: dict[str, Any], number: int) -> list[int]:
    if _empty(cell := row.get("chain")):
        return []
    text = re.sub("[–−]", "-", str(cell)).strip().removesuffix(".0")
    # A spreadsheet turns 1-2 into a date, and a date's year is too long to pass.
    if not re.fullmatch(r"\d{1,3}( *- *\d{1,3})*", text):
        hint = Message("fitting.household.no_chain_hint")
        raise SettingError(
            Message("fitting.household.no_chain", text=clipped(text), row=number), "bad-data", hint
        )
    return [int(part) for part in text.split("-")]


def _empty(cell: Any) -> bool:
    return pd.isna(cell) is True or str(cell).strip() == ""


def _whole(row: dict[str, Any], column: str, number: int) -> int:
    if _empty(cell := row.get(column)):
        raise SettingError(
            Message("fitting.household.blank", row=number, column=column), "bad-data", _COLUMNS
        )
    try:
        value = math.nan if isinstance(cell, str) and not cell.strip().isdecimal() else float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if not (0 <= value < 1e15 and value % 1 == 0):
        code = "negative-count" if value < 0 else "fractional-count" if math.isfinite(value) else "bad-data"
        raise SettingError(
            Message("fitting.household.not_whole", column=column, cell=cell, row=number),
            code,
            Message("fitting.household.not_whole_hint"),
        )
    return int(value)
