"""`epimarkov reproduce`: redo the five papers, or one, and audit their claims."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from epimarkov._cli import options, printing
from epimarkov._cli.progress import progress_bar
from epimarkov._errors import SettingError
from epimarkov._language.words import Message

_NAME = "measles-sir, tb-seis, covid-sirv, reed-frost or measles-svir. All five by default."
_OUT = "Write a page for each study, with its tables and figures."
_SET = "For measles-sir: work out the rates from your own R, L or N. Repeat it for several."


def reproduce(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help=_NAME, show_default=False)] = None,
    out: Annotated[str | None, options.option("--out", "FOLDER", _OUT)] = None,
    lang: Annotated[str, options.option("--lang", "CODE", "en (the default) or id, for Indonesian.")] = "en",
    assignments: Annotated[list[str] | None, options.option("--set", "NAME=VALUE", _SET)] = None,
    as_json: options.Json = False,
) -> None:
    """Redo five published papers, and check each of their claims."""
    from epimarkov._language.words import Text, say
    from epimarkov._reports.pages import prepare_folder
    from epimarkov._studies import layout, study

    values = _values(assignments)
    if values and name is None:
        raise SettingError(
            Message("commands.reproduce.several"), "bad-setting", Message("commands.reproduce.several_hint")
        )
    names = study.STUDIES if name is None else (name,)
    study.check_request(names[0], lang, values)
    folder = None if out is None else prepare_folder(out)
    width = min(max(shutil.get_terminal_size((110, 24)).columns - 1, 64), 130)
    documents, saved = [], []
    for each in names:
        with progress_bar(each) as progress:
            result = study.reproduce(each, lang=lang, values=values, progress=progress)
            saved += [study.write_folder(result, folder)] if folder else []
        if as_json:
            documents.append(result.to_dict())
        elif values:
            printing.show(layout.table_as_text(result.tables["estimates"], lang, width=width))
        else:
            text = study.as_text(result, width=width, reasons=name is not None)
            printing.show(text if each == names[0] else f"\n{text}")
    if as_json:
        printing.show_json({"format": study.FORMAT, "studies": documents})
    for page in saved:
        printing.notify(say(Text("page.saved", path=str(page)), lang))
    if name is None and not saved and not as_json:
        printing.notify("\n" + printing.wrapped(say(Text("studies.next"), lang), 0))


def _values(assignments: Sequence[str] | None) -> dict[str, Any] | None:
    values: dict[str, Any] = {}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or key in values:
            hint = Message("commands.reproduce.set_hint")
            raise SettingError(Message("commands.reproduce.set", assignment=assignment), "bad-setting", hint)
        values[key] = (options.count if key == "N" else options.number)(f"--set {key}", text)
    return values or None
