"""A page as one HTML file that needs nothing else, and its tables and figures as files beside it."""

from __future__ import annotations

import base64
import contextlib
import functools
import io
import numbers
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup

from epimarkov._errors import LimitError, Place, SettingError, reason_of
from epimarkov._files.csv_text import write_csv
from epimarkov._files.tables import table_of_frame
from epimarkov._files.whole import as_path, check_writable, written_whole
from epimarkov._language.messages import explain
from epimarkov._language.templating import escaping_templates
from epimarkov._language.words import Message, Text, Words, message_of, say
from epimarkov._reports.blocks import Block, Drawn, Listing, Numbering, Page, Table
from epimarkov._reports.spans import Math, Mention, Span, Styled, spans
from epimarkov._version import __version__

_DPI = 200
# A fragment is drawn again at each move of a slider, and is never printed.
_SCREEN_DPI = 150


def frame_of(table: Table, lang: str) -> pd.DataFrame:
    rows = [[say(cell, lang) if isinstance(cell, Words) else cell for cell in row] for row in table.rows]
    return pd.DataFrame(rows, columns=[say(column, lang) for column in table.columns])


def figures_of(page: Page, lang: str) -> dict[str, Any]:
    return {block.name: _draw(block, lang) for block in page.blocks() if isinstance(block, Drawn)}


def pictures_of(page: Page, lang: str) -> dict[str, bytes]:
    return {name: _png(figure, _DPI) for name, figure in figures_of(page, lang).items()}


def _png(figure: Any, dpi: float, **options: Any) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=dpi, pil_kwargs=options)
    return picture.getvalue()


def render(page: Page, lang: str, pictures: Mapping[str, bytes] | None = None) -> str:
    def picture(block: Drawn) -> bytes:
        return pictures[block.name] if pictures else _png(_draw(block, lang), _DPI)

    numbering = Numbering(page.blocks()) if page.numbered else None
    return _filled("page.html", lang, picture, numbering, page=page, version=__version__)


def fragment(blocks: Sequence[Block], lang: str, width: float | None = None) -> str:
    """The blocks with no page around them, for blocks.css. Figures are drawn `width` inches wide."""
    # A narrow figure is for a phone, whose pixels are small.
    dpi = _DPI if width and width < 5 else _SCREEN_DPI
    return _filled(
        "fragment.html",
        lang,
        lambda block: _png(_draw(block, lang, width), dpi, compress_level=1),
        shown=blocks,
    )


def _draw(block: Drawn, lang: str, width: float | None = None) -> Any:
    from epimarkov._reports.figures import draw

    return draw(block, lang, width)


def _filled(
    template: str,
    lang: str,
    picture: Callable[[Drawn], bytes],
    numbering: Numbering | None = None,
    **values: Any,
) -> str:
    from epimarkov._reports.formulas import mathml, set_out

    def encoded(block: Drawn) -> str | LimitError:
        """A figure that is too large to draw gives way to the reason, and the rest of the page stands."""
        try:
            return base64.b64encode(picture(block)).decode("ascii")
        except LimitError as error:
            return error

    def label(wanted: Table | Drawn | Mention) -> str:
        return f"{say((number := numbering.of(wanted)).word, lang)} {number.value}" if numbering else ""

    def marked_up(span: Span) -> str:
        match span:
            case Math():
                return mathml(str(span.latex), lang, "inline")
            case Styled():
                return Markup("<i>{}</i>" if span.italic else "<b>{}</b>").format(span.text)
            case Mention():
                return label(span)
        return span

    helpers = {
        "label": label,
        "rich": lambda what: Markup().join(map(marked_up, spans(what, lang))),
        "Text": Text,
        "say": lambda what: say(what, lang),
        "explain": lambda problem: explain(message_of(problem) if type(problem) is Text else problem, lang),
        "mathml": lambda formula: mathml(formula, lang),
        "set_out": lambda equations: set_out(equations, lang),
        "picture": encoded,
    }
    return templates().get_template(template).render(lang=lang, **helpers, **values)


@functools.cache
def templates() -> Any:
    environment = escaping_templates("epimarkov._reports")
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.tests["numeric"] = lambda cell: isinstance(cell, numbers.Number)
    return environment


def prepare_folder(folder: Any) -> Path:
    """Make the folder if need be, and refuse now one that could not be written to after the work."""
    path = as_path(folder)
    if path.suffix.lower() in (".html", ".htm", ".csv", ".json") and not path.is_dir():
        hint = Message("storage.writing.folder_hint")
        raise SettingError(
            Message("storage.writing.file_for_folder"), "bad-setting", hint, Place(file=str(path))
        )
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        reason = (
            Message("storage.writing.name_taken") if isinstance(error, FileExistsError) else reason_of(error)
        )
        message, place = Message("storage.writing.folder_unmade", reason=reason), Place(file=str(path)[:300])
        raise SettingError(
            message, "unwritable-file", Message("storage.writing.folder_unmade_hint"), place
        ) from None
    check_writable(path / "page.html")
    return path


def write_page(
    page: Page,
    lang: str,
    folder: Any,
    more: Mapping[str, pd.DataFrame] | None = None,
    *,
    decimal_comma: bool = False,
) -> Path:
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
                write_csv(table_of_frame(content), draft, lambda _: None, decimal_comma=decimal_comma)
    return home / f"{page.name}.html"
