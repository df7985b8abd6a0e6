"""The options that say how to read a file of counts."""

from __future__ import annotations

import tomllib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from epimarkov._cli import options
from epimarkov._cli.options import option
from epimarkov._cli.printing import notify
from epimarkov._errors import SettingError, suggest
from epimarkov._language.words import Message, printable

if TYPE_CHECKING:
    import pandas as pd

    from epimarkov._model.model import Model

DATA = "The data"
Sheet = Annotated[str | None, option("--sheet", "NAME", "The sheet of a workbook, or its number.", DATA)]
Column = Annotated[
    list[str] | None,
    option("--column", "SERIES=HEADING", "The column that holds a series, if named otherwise.", DATA),
]
Region = Annotated[list[str] | None, option("--region", "LABEL", "Keep the rows with this label.", DATA)]
Start = Annotated[str | None, option("--start", "TIME", "The first time or date to fit.", DATA)]
End = Annotated[str | None, option("--end", "TIME", "The last time or date to fit.", DATA)]
Read = Annotated[
    list[str] | None,
    option("--read", "OPTION=VALUE", "Any other option of read_counts, as in dates=dmy.", DATA),
]
_OTHERS = (
    "time",
    "where",
    "cumulative",
    "prevalence",
    "line_list",
    "year",
    "per",
    "by",
    "weeks",
    "dates",
    "decimal",
    "sort",
    "invalid",
)


def pairs(flag: str, texts: Sequence[str] | None, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise SettingError(
                Message("commands.option.pair", flag=flag, text=text),
                "bad-setting",
                Message("commands.option.example_hint", flag=flag, example=example),
            )
        if name in found:
            raise SettingError(
                Message("commands.option.twice", flag=flag, name=name),
                "bad-setting",
                Message("fitting.column.keep_one_hint"),
            )
        found[name] = value
    return found


def named_columns(column: Sequence[str] | None) -> list[str]:
    """With no model, a plain heading names its column, as "cases=Positif" does for `fit`."""
    return [text if "=" in text else f"{text}={text}" for text in column or ()]


def read_data(
    path: str,
    model: Model | None,
    *,
    sheet: str | None,
    column: Sequence[str] | None,
    region: list[str] | None,
    read: Sequence[str] | None,
    start: str | None = None,
    end: str | None = None,
) -> pd.DataFrame:
    from epimarkov._api.read_counts import read_counts
    from epimarkov._model.model import declaration_of

    series, named = (
        list(declaration_of(model).observations) if model else [],
        pairs("--column", column, 'cases="Positif Harian"'),
    )
    others = {
        name.replace("-", "_"): _value(text) for name, text in pairs("--read", read, "dates=dmy").items()
    }
    for name in others.keys() - _OTHERS:
        raise SettingError(Message("commands.option.read", name=name), "bad-setting", suggest(name, _OTHERS))
    others |= {"start": options.moment("--start", start), "end": options.moment("--end", end)}
    number = int(sheet) if sheet and sheet.isdecimal() and len(sheet) < 4 else sheet

    def read_file(columns: dict[str, str] | None = None) -> pd.DataFrame:
        table = read_counts(path, sheet=number, columns=columns, region=region or None, quiet=True, **others)
        for note in table.attrs["notes"]:
            notify(f"note: {printable(note)}")
        return table

    columns = {named.get(name, name): name for name in (*series, *named)}
    if named:
        return read_file(columns)
    try:
        return read_file()
    except SettingError as error:
        # A fault in a column that the model does not observe must not stop the fit.
        if not series:
            raise
        fault = error
    try:
        return read_file(columns)
    except SettingError as error:
        # With a column for each group, or a row for each case, no heading need be a series' own name.
        if (model and model.groups) or error.code == "unknown-name":
            raise fault from None
        raise


def _value(text: str) -> Any:
    """A truth value, a list or a table as TOML writes them; or else the text itself."""
    try:
        value = tomllib.loads(f"value = {text.lower() if text.lower() in ('true', 'false') else text}")[
            "value"
        ]
    except (ValueError, RecursionError):
        return text
    return value if type(value) in (bool, str, list, dict) else text
