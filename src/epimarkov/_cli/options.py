"""The options that several commands share, and how their text is read."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epimarkov._errors import SettingError
from epimarkov._language.words import Message
from epimarkov._methods import DEFAULT, Verb, methods_of

if TYPE_CHECKING:
    from epimarkov._model.model import Model

FILES = "Files"


def switch(flag: str, help: str) -> Any:
    # Without the blank, the help shows <bool>, as if a value had to follow.
    return typer.Option(flag, metavar=" ", help=help)


def option(flag: str, metavar: str, help: str, panel: str | None = None) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, rich_help_panel=panel, show_default=False)


def method_option(verb: Verb) -> Any:
    *names, last = (
        f"{name} (the default)" if each is DEFAULT else name for name, each in methods_of(verb).items()
    )
    return option("--method", "NAME", f"{', '.join(names)} or {last}.")


# Numbers arrive as text, so that a decimal comma gets our message, and 1e6 and 1/12 are understood.
ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file, an SBML file, or the name of a bundled model.")
]
Method = Annotated[str | None, method_option(Verb.SIMULATE)]
MaxEvents = Annotated[
    str | None, option("--max-events", "COUNT", "The most events in one run; 1e10 by default.")
]
Until = Annotated[str | None, option("--until", "TIME", "The last time, or date.")]
Every = Annotated[str | None, option("--every", "TIME", "The time between outputs.")]
Times = Annotated[list[str] | None, option("--times", "LIST", "The output times or dates, as in 0,7,30.")]
Runs = Annotated[str | None, option("--runs", "COUNT", "How many runs.")]
Seed = Annotated[str | None, option("--seed", "NUMBER", "Makes the runs repeatable. Drawn if not given.")]
Dt = Annotated[str | None, option("--dt", "TIME", "The step of a method that has one, as in 0.25 or 1/12.")]
Threads = Annotated[str | None, option("--threads", "COUNT", "How many cores to use. All, by default.")]
Tolerance = Annotated[
    str | None, option("--tolerance", "NUMBER", "The relative accuracy of ode; 1e-6 by default.")
]
Memory = Annotated[str | None, option("--memory", "GB", "The memory past which a problem is refused.")]
Work = Annotated[str | None, option("--work", "NUMBER", "The operations past which a problem is refused.")]
Set = Annotated[
    list[str] | None,
    option("--set", "NAME=VALUE", "Change a parameter or an initial count. Repeat it for several."),
]
Anyway = Annotated[bool, switch("--anyway", "Go on from a fit that misses its data.")]
Plot = Annotated[str | None, option("--plot", "FILE", "Save a figure: .png, .svg or .pdf.", FILES)]
Lang = Annotated[
    str, option("--lang", "CODE", "Of reports, figures and saved tables: en (the default), or id.", FILES)
]
Json = Annotated[bool, switch("--json", "Print one JSON document in place of the table.")]

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


def number(flag: str, text: str | None) -> int | float | None:
    if text is None:
        return None
    plain = text.strip().replace("−", "-")
    if re.fullmatch(r"[+-]?\d{1,30}", plain):
        return int(plain)
    if (found := re.fullmatch(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?", plain)) and float(found[2] or 1):
        return float(found[1]) / float(found[2] or 1)
    if re.search(r"\d,\d|\d\.\d+\.\d", plain):
        hint = Message("commands.option.comma_hint")
        raise SettingError(Message("commands.option.comma", flag=flag, text=text), "decimal-comma", hint)
    raise SettingError(Message("commands.option.number", flag=flag, text=text), "bad-setting")


def count(flag: str, text: str | None) -> int | float | None:
    """A number of things. In much of the world 10.000 is ten thousand, so it is not taken as ten."""
    if text is not None and re.fullmatch(r"\d{1,3}\.\d{3}", text.strip()):
        hint = Message("commands.option.two_ways_hint", digits=text.replace(".", ""))
        raise SettingError(Message("commands.option.two_ways", flag=flag, text=text), "decimal-comma", hint)
    return number(flag, text)


def moment(flag: str, text: str | None) -> int | float | str | None:
    """A time, or the text of a date."""
    from epimarkov._model.calendar import typed_time

    if text is not None and re.match(r"\s*\d{4}-\d\d-\d\d", text):
        return text.strip()
    if text is not None and re.fullmatch(r"\s*\d+([-/]\d+[-/]|-)\d+\s*", text):
        raise SettingError(
            Message("commands.option.date", flag=flag, text=text),
            "bad-setting",
            Message("commands.option.date_hint"),
        )
    value = number(flag, text)
    return None if text is None or value is None else typed_time(value, text)


def listed(texts: Sequence[str] | None) -> list[str] | None:
    """The items of an option that may be repeated or hold commas. Those in brackets are kept."""
    if not texts:
        return None
    return [item.strip() for text in texts for item in re.split(r",(?![^(]*\))", text) if item.strip()]


def output_grid(until: str | None, every: str | None, times: Sequence[str] | None) -> dict[str, Any]:
    # PowerShell hands 0,7,30 over with spaces for the commas.
    items = listed([re.sub(r"(?<=\d)\s+(?=\d)(?!\d\d:)", ",", text) for text in times or ()])
    return {
        "until": moment("--until", until),
        "every": number("--every", every),
        "times": None if items is None else [moment("--times", item) for item in items],
    }


def load_model(name: str, assignments: Sequence[str] | None = None) -> Model:
    from epimarkov._api.load import load

    values: dict[str, Any] = {}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text) or re.match(r"[^{]*[,;\s]\w+\s*=(?!=)", text):
            hint = Message("commands.option.set_hint")
            raise SettingError(Message("commands.option.set", assignment=assignment), "bad-setting", hint)
        if key in values:
            raise SettingError(
                Message("commands.option.twice", flag="--set", name=key),
                "bad-setting",
                Message("fitting.column.keep_one_hint"),
            )
        values[key] = _value(text)
    model = load(name)
    return model.with_values(values) if values else model


def _value(text: str) -> Any:
    """A number, a list or a table as a model file would hold it; or else the text of an expression."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
    return value if type(value) in (int, float, str, list, dict) else text
