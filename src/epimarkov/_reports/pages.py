"""A page as one HTML file that needs nothing else, and its tables and figures as files beside it."""

from __future__ import annotations

import base64
import contextlib
import functools
import io
import numbers
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from epimarkov._errors import Place, SettingError
from epimarkov._files.csv_text import write_csv
from epimarkov._files.tables import table_of_frame
from epimarkov._files.whole import as_path, check_writable, written_whole
from epimarkov._language.words import Text, say
from epimarkov._reports.blocks import Chart, Diagram, Listing, Page, Table
from epimarkov._version import __version__

_DPI = 200


def frame_of(table: Table, lang: str) -> pd.DataFrame:
    rows = [[say(cell, lang) if isinstance(cell, Text) else cell for cell in row] for row in table.rows]
    return pd.DataFrame(rows, columns=[say(column, lang) for column in table.columns])


def figures_of(page: Page, lang: str) -> dict[str, Any]:
    from epimarkov._reports.figures import draw

    return {block.name: draw(block, lang) for block in page.blocks() if isinstance(block, Chart | Diagram)}


def pictures_of(page: Page, lang: str) -> dict[str, bytes]:
    pictures = {}
    for name, figure in figures_of(page, lang).items():
        figure.savefig(picture := io.BytesIO(), format="png", dpi=_DPI)
        pictures[name] = picture.getvalue()
    return pictures


def render(page: Page, lang: str, pictures: Mapping[str, bytes] | None = None) -> str:
    from epimarkov._reports.formulas import mathml

    pictures = pictures_of(page, lang) if pictures is None else pictures
    return _template().render(
        page=page,
        lang=lang,
        version=__version__,
        Text=Text,
        say=lambda what: say(what, lang),
        mathml=lambda formula: mathml(formula, lang),
        picture=lambda name: base64.b64encode(pictures[name]).decode("ascii"),
    )


@functools.cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epimarkov._reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.tests["numeric"] = lambda cell: isinstance(cell, numbers.Number)
    return environment.get_template("page.html")


def prepare_folder(folder: Any) -> Path:
    """Make the folder if need be, and refuse now one that could not be written to after the work."""
    path = as_path(folder)
    if path.suffix.lower() in (".html", ".htm", ".csv", ".json") and not path.is_dir():
        hint = "give a folder, such as pages: each page has several files"
        raise SettingError("this is the name of a file", "bad-setting", hint, Place(file=str(path)))
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        reason = (
            "a file has that name"
            if isinstance(error, FileExistsError)
            else getattr(error, "strerror", error)
        )
        message, place = f"cannot make the folder: {reason}", Place(file=str(path)[:300])
        raise SettingError(message, "unwritable-file", "choose another folder", place) from None
    check_writable(path / "page.html")
    return path


def write_page(page: Page, lang: str, folder: Any, more: Mapping[str, pd.DataFrame] | None = None) -> Path:
    """Write the page, its files and `more` tables. None takes its name until all are complete."""
    home = prepare_folder(folder)
    pictures = pictures_of(page, lang)
    tables = {block.name: frame_of(block, lang) for block in page.blocks() if isinstance(block, Table)}
    files: dict[str, bytes | pd.DataFrame] = {
        ".html": render(page, lang, pictures).encode(),
        **{f"-{name}.png": picture for name, picture in pictures.items()},
        **{f"-{name}.csv": table for name, table in {**tables, **(more or {})}.items()},
        **{f"-{b.file}": b.code.encode() for b in page.blocks() if isinstance(b, Listing) and b.file},
    }
    with contextlib.ExitStack() as drafts:
        for ending, content in files.items():
            draft = drafts.enter_context(written_whole(home / f"{page.name}{ending}"))
            if isinstance(content, bytes):
                draft.write_bytes(content)
            else:
                write_csv(table_of_frame(content), draft, lambda _: None)
    return home / f"{page.name}.html"
