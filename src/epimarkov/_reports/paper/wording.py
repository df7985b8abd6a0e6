"""A paper's sentences, and the pieces of a model's description as its blocks."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from epimarkov._errors import Error
from epimarkov._expressions.latex import latex_name
from epimarkov._expressions.printing import to_latex
from epimarkov._expressions.tree import Number
from epimarkov._language.messages import explain
from epimarkov._language.words import Message, Text, in_each_language, say
from epimarkov._methods import Method
from epimarkov._model.printing.notation import (
    Entry,
    Heading,
    Piece,
    Rows,
    entry_latex,
    in_language,
    rows_latex,
)
from epimarkov._reports.blocks import Block, Formula, Paragraph, Subheading, Table
from epimarkov._reports.phrases import figure
from epimarkov._reports.spans import Joined, Math, Rich

DT = Math(r"\Delta t")


def sentence(key: str, /, **values: Any) -> Text:
    return Text(f"paper.{key}", **values)


def prose(*sentences: Any) -> Paragraph:
    """None is no sentence."""
    return Paragraph(Joined(sentences))


def number(value: float, digits: int = 4) -> Any:
    """A very small or large one has its power of ten written out."""
    shown = figure(value, digits)
    powered = isinstance(shown, Message) and math.isfinite(value)
    return Math(to_latex(Number(float(f"{value:.{digits}g}")))) if powered else shown


def method_name(method: Method) -> Message:
    return within_a_sentence(Text(f"methods.{method.name}.title"))


def within_a_sentence(title: Text) -> Message:
    """Without its first capital, unless it starts with an abbreviation."""
    return in_each_language(lambda lang: re.sub("^.(?=[a-z])", lambda c: c[0].lower(), say(title, lang)))


def symbol(name: str) -> Math:
    return Math(latex_name(name))


def series(items: Iterable[Any]) -> Any:
    """Such as "S, I and R"."""
    *most, last = items
    return Text("errors.word.and", most=most, last=last) if most else last


def symbols(names: Iterable[str]) -> Rich:
    return series(map(symbol, names))


def reason_of(error: Error) -> Message:
    return in_each_language(lambda lang: explain(error, lang).message)


def blocks_of(pieces: Sequence[Piece]) -> list[Block]:
    def block(piece: Piece) -> Block:
        if isinstance(piece, Rows):
            return Formula("", in_each_language(lambda lang: rows_latex(_said(piece, lang))))
        return Subheading(piece.text) if isinstance(piece, Heading) else Paragraph(piece)

    return list(map(block, pieces))


def table_of(name: str, rows: Rows, header: Sequence[Rich] = (), caption: Rich = "") -> Table:
    cells = [list(map(inline, row)) for row in rows.rows]
    return Table(name, sentence(f"table.{name}"), caption, header or rows.header, cells)


def inline(entry: Entry) -> Joined:
    """Its words stay words, between stretches of mathematics."""

    def formula(items: Entry) -> Math:
        return Math(in_each_language(lambda lang: entry_latex(_said(Rows([[items]]), lang).rows[0][0])))

    stretches = (
        (words, list(items)) for words, items in itertools.groupby(entry, lambda i: isinstance(i, str))
    )
    return Joined([part for words, items in stretches for part in (items if words else [formula(items)])], "")


def _said(rows: Rows, lang: str) -> Rows:
    (said,) = in_language([rows], lang)
    assert isinstance(said, Rows)
    return said
