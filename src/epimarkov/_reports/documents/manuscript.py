"""A page in the few kinds of block that print has, in one language."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any

from epimarkov._language.messages import explain
from epimarkov._language.words import Message, Text, in_each_language, message_of, say
from epimarkov._reports.blocks import (
    Block,
    Card,
    Chart,
    Drawn,
    Equations,
    Facts,
    Formula,
    Headlines,
    Items,
    Listing,
    Notes,
    Page,
    Paragraph,
    Plain,
    Section,
    Subheading,
    Tally,
)
from epimarkov._reports.documents.breaking import displays_within
from epimarkov._reports.formulas import latex_of, set_out
from epimarkov._reports.spans import Joined, Math, Rich, Span, Styled, spans

# A4 with margins of 2.5 cm, in points.
TEXT_WIDTH, TEXT_HEIGHT = 453.0, 700.0
FONT_SIZE = 11.0
# What an equation's number leaves of a line. Word sets mathematics wider than TeX does.
FORMULA_EMS = 34.0


def in_print(page: Page, lang: str) -> Page:
    """Its formulas have no titles and no words left to fill in, and fit the paper."""
    sections = [
        Section(section.title, [plain for block in section.blocks for plain in _plain(block, lang)])
        for section in page.sections
    ]
    return replace(page, sections=sections)


def printed(what: Any, lang: str) -> list[Span]:
    """Its spans, with a true minus sign and a power of ten in numbers."""
    return spans(_typeset(what), lang)


def _typeset(what: Any) -> Any:
    match what:
        case Joined():
            return Joined(list(map(_typeset, what.parts)), what.between)
        case Text():
            return Text(what.key, **{name: _typeset(value) for name, value in what.values.items()})
        case Decimal() if what < 0:
            return in_each_language(lambda lang: f"−{say(-what, lang)}")
        case Message() if powered := re.fullmatch(r"(-?[\d.]+)e(-?\d+)", what):
            return Math(rf"{powered[1]} \times 10^{{{powered[2]}}}")
    return what


def caption_of(block: Drawn) -> Rich:
    return block.caption or (block.title if isinstance(block, Chart) else block.alt)


def printed_width(figure: Any) -> float:
    """In points. Its lettering comes out a little smaller than the text, and it leaves room on its page."""
    wide, high = (72 * inches for inches in figure.get_size_inches())
    return float(min(0.85 * wide, TEXT_WIDTH, wide * 0.75 * TEXT_HEIGHT / high))


def _plain(block: Block, lang: str) -> Iterator[Plain]:
    match block:
        case Formula():
            yield from [Paragraph(_bold(block.title))] * bool(block.title)
            yield from (Formula("", part) for part in displays_within(latex_of(block, lang), FORMULA_EMS))
        case Equations():
            yield from (Subheading(block.title), Paragraph(block.text))
            for kind, piece in set_out(block, lang):
                if kind == "math":
                    yield from _plain(Formula("", piece), lang)
                else:
                    yield Paragraph(" ".join(piece.split())) if kind == "prose" else Listing("", piece)
        case Headlines():
            for item in block.items:
                yield Paragraph(Joined([_labelled(item.label, item.value), item.detail], ". "))
                yield Paragraph(Joined([item.text, *(_told(note, lang) for note in item.notes)]))
        case Notes():
            yield Paragraph(_bold(block.title))
            yield Items([_labelled(subject, _told(problem, lang)) for subject, problem in block.items])
        case Facts():
            yield Items([_labelled(*item) for item in block.items])
        case Tally():
            yield Items([Joined([_bold(value), label]) for _, value, label in block.items])
        case Card():
            yield Paragraph(_labelled(block.title, block.badge))
            yield Items([_labelled(*fact) for fact in block.facts])
            yield Paragraph(Joined([block.text, block.aside, block.footnote]))
        case _:
            yield block


def _bold(text: Any) -> Styled:
    return Styled(text, italic=False)


def _labelled(label: Any, value: Any) -> Joined:
    return Joined([_bold(label) if label else "", value], ": ")


def _told(problem: Any, lang: str) -> Joined:
    told = explain(message_of(problem) if type(problem) is Text else problem, lang)
    hint = told.hint and Text("page.hint", hint=told.hint)
    return Joined([told.message, told.detail and f"({told.detail})", hint and Joined(["(", hint, ")"], "")])
