"""A page as a Word file, whose equations can be edited and whose numbers are fields that Word can renew."""

from __future__ import annotations

import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from docx.shared import Pt

from epimarkov._errors import LimitError
from epimarkov._files.saving import figure_bytes
from epimarkov._language.messages import explain
from epimarkov._language.words import Text, say
from epimarkov._reports.blocks import (
    Block,
    Chart,
    Drawn,
    Formula,
    Items,
    Listing,
    Number,
    Numbering,
    Page,
    Paragraph,
    Plot,
    Subheading,
    Table,
)
from epimarkov._reports.documents.breaking import width_of, within
from epimarkov._reports.documents.grids import Cell, Grid, grids_of
from epimarkov._reports.documents.manuscript import (
    FONT_SIZE,
    FORMULA_EMS,
    TEXT_WIDTH,
    caption_of,
    in_print,
    printed,
    printed_width,
)
from epimarkov._reports.documents.omml import equation
from epimarkov._reports.documents.ooxml import fit_for_xml, tag, text_tag
from epimarkov._reports.documents.word_styles import empty_document
from epimarkov._reports.spans import Math, Mention, Span, Styled

_NUMBER_WIDTH = 30.0


def word_file(page: Page, lang: str) -> bytes:
    writer = _Writer(in_print(page, lang), lang)
    body = writer.document.element.body
    for element in writer.elements():
        body.sectPr.addprevious(element)
    footer = writer.document.sections[0].footer.part.element
    footer[:] = [_paragraph("Footer", _field("PAGE", "1"), align="center")]
    writer.document.save(memory := io.BytesIO())
    return memory.getvalue()


class _Writer:
    def __init__(self, page: Page, lang: str) -> None:
        self.page, self.lang, self.numbering = page, lang, Numbering(page.blocks())
        self.document = empty_document(say(page.title, lang), lang)
        self.equations, self.bookmarks = itertools.count(1), itertools.count()

    def elements(self) -> Iterator[Any]:
        for style, text in (("Title", self.page.title), ("Subtitle", self.page.subtitle)):
            yield from [_paragraph(style, self.runs(text))] if text else []
        for section in self.page.sections:
            yield from [_paragraph("Heading1", self.runs(section.title), keep=True)] if section.title else []
            for block, following in itertools.zip_longest(section.blocks, section.blocks[1:]):
                yield from self.block(block, leads=isinstance(following, Formula | Items))

    def block(self, block: Block, *, leads: bool) -> Iterator[Any]:
        match block:
            case Paragraph():
                yield _paragraph("Normal", self.runs(block.text), keep=leads)
            case Subheading():
                yield _paragraph("Heading2", self.runs(block.text), keep=True)
            case Items():
                style, count = ("ListNumber", self.new_count()) if block.numbered else ("ListBullet", None)
                yield from (_paragraph(style, self.runs(item), count=count) for item in block.items)
            case Listing():
                yield _paragraph("Normal", self.runs(Styled(block.title, italic=False)), keep=True)
                lines = say(block.code, self.lang).expandtabs(4).split("\n")
                yield from (_paragraph("Code", [_run(line)]) for line in lines)
            case Formula():
                yield self.display(str(block.latex))
            case Table():
                yield from self.table(block)
            case Chart() | Plot():
                yield from self.figure(block)

    def runs(self, what: Any) -> list[Any]:
        return self.set(printed(what, self.lang))

    def set(self, parts: Iterable[Span], *, bold: bool = False, size: float | None = None) -> list[Any]:
        found = []
        for span in parts:
            match span:
                case Math():
                    found.append(equation(within(str(span.latex), FORMULA_EMS), self.lang, size))
                case Styled():
                    found.append(_run(str(span.text), "i" if span.italic else "b"))
                case Mention():
                    number = self.numbering.of(span)
                    label = f"{say(number.word, self.lang)} {number.value}"
                    found += _field(rf"REF {_bookmark(number)} \h", label)
                case _ if span:
                    found.append(_run(span, "b" if bold else ""))
        return found

    def new_count(self) -> int:
        """A list that starts from 1."""
        lists = self.document.part.numbering_part.element
        usual = lists.num_having_numId(self.document.styles["List Number"].element.pPr.numPr.numId.val)
        count = lists.add_num(usual.abstractNumId.val)
        count.add_lvlOverride(0).add_startOverride(1)
        return int(count.numId)

    def display(self, latex: str) -> Any:
        """In a table without rules, since Word sets a formula small if text shares its line."""
        too_wide = width_of(latex) / FORMULA_EMS
        size = max(FONT_SIZE / too_wide, 5.0) if too_wide > 1.1 else None
        formula = _paragraph(
            "Equation", [tag("m:oMathPara", equation(latex, self.lang, size))], align="center"
        )
        number = [_run("("), *_field(r"SEQ Equation \* ARABIC", str(next(self.equations))), _run(")")]
        widths = (TEXT_WIDTH - _NUMBER_WIDTH, _NUMBER_WIDTH)
        cells = map(_cell, (formula, _paragraph("Equation", number, align="right")), widths)
        margins = tag("w:tblCellMar", *(tag(f"w:{side}", w=0, type="dxa") for side in ("left", "right")))
        return _table("TableNormal", widths, [_row(cells)], margins)

    def caption(self, block: Table | Drawn, text: Any, *, keep: bool) -> Any:
        number, mark = self.numbering.of(block), next(self.bookmarks)
        word = say(number.word, self.lang)
        label = [
            tag("w:bookmarkStart", id=mark, name=_bookmark(number)),
            _run(f"{word} "),
            *_field(rf"SEQ {word} \* ARABIC", str(number.value)),
            tag("w:bookmarkEnd", id=mark),
        ]
        return _paragraph("Caption", [*label, _run(". "), *self.runs(text)], keep=keep)

    def table(self, block: Table) -> Iterator[Any]:
        yield self.caption(block, block.title, keep=True)
        for part, grid in enumerate(grids_of(block, self.lang)):
            if part:
                yield _paragraph("Caption", self.runs(Text("documents.continued")), keep=True)
            kept = len(grid.rows) - (not block.caption) if grid.is_short else 2
            rows = [self.row(grid, row, keep=k < kept) for k, row in enumerate(grid.rows)]
            heading = self.row(grid, grid.header, keep=True, heads=True)
            look = tag("w:tblLook", val="0020", firstRow=1)
            yield _table("RuledTable", grid.widths, [heading, *rows], look)
        yield _paragraph("TableNote", self.runs(block.caption))

    def row(self, grid: Grid, cells: Sequence[Cell], *, keep: bool, heads: bool = False) -> Any:
        def paragraph(cell: Cell, *, bold: bool, right: bool = False) -> Any:
            runs = self.set(cell, bold=bold, size=grid.size)
            # Word would centre a formula that is alone in its paragraph.
            runs += [_run("\u200b")] if cell and all(isinstance(s, Math) or not s for s in cell) else []
            return _paragraph(f"TableText{grid.size}", runs, keep=keep, align="right" if right else None)

        if len(cells) < len(grid.widths):
            keep = True
            return _row([_cell(paragraph(cells[0], bold=True), sum(grid.widths), len(grid.widths))])
        columns = zip(cells, grid.to_the_right, grid.widths, strict=True)
        return _row((_cell(paragraph(c, bold=heads, right=right), w) for c, right, w in columns), heads=heads)

    def figure(self, block: Drawn) -> Iterator[Any]:
        from epimarkov._reports.figures import draw

        try:
            figure = draw(block, self.lang)
        except LimitError as error:
            runs = self.runs(Text("page.no_figure", reason=explain(error, self.lang).message))
        else:
            picture = io.BytesIO(figure_bytes(figure, "png"))
            inline = self.document.part.new_pic_inline(picture, Pt(printed_width(figure)))
            alt = block.title if isinstance(block, Chart) else block.alt
            inline.docPr.set("descr", fit_for_xml(say(alt, self.lang)))
            runs = [tag("w:r", tag("w:drawing", inline))]
        yield _paragraph("Figure", runs, keep=True)
        yield self.caption(block, caption_of(block), keep=False)


def _bookmark(number: Number) -> str:
    return f"_Ref_{number.counter}_{number.value}"


def _run(text: str, style: str = "") -> Any:
    return tag("w:r", tag("w:rPr", tag(f"w:{style}")) if style else None, text_tag("w:t", text))


def _field(instruction: str, shown: str) -> list[Any]:
    begin, separate, end = (
        tag("w:r", tag("w:fldChar", fldCharType=kind)) for kind in ("begin", "separate", "end")
    )
    return [begin, tag("w:r", text_tag("w:instrText", f" {instruction} ")), separate, _run(shown), end]


def _paragraph(
    style: str, runs: Iterable[Any], *, keep: bool = False, count: int | None = None, align: str | None = None
) -> Any:
    form = tag(
        "w:pPr",
        tag("w:pStyle", val=style),
        tag("w:keepNext") if keep else None,
        tag("w:numPr", tag("w:ilvl", val=0), tag("w:numId", val=count)) if count else None,
        tag("w:jc", val=align) if align else None,
    )
    return tag("w:p", form, *runs)


def _cell(paragraph: Any, width: float, columns: int = 1) -> Any:
    span = tag("w:gridSpan", val=columns) if columns > 1 else None
    form = tag("w:tcPr", tag("w:tcW", w=round(20 * width), type="dxa"), span, tag("w:vAlign", val="center"))
    return tag("w:tc", form, paragraph)


def _row(cells: Iterable[Any], *, heads: bool = False) -> Any:
    return tag("w:tr", tag("w:trPr", tag("w:cantSplit"), tag("w:tblHeader") if heads else None), *cells)


def _table(style: str, widths: Sequence[float], rows: Sequence[Any], last_property: Any) -> Any:
    form = tag(
        "w:tblPr",
        tag("w:tblStyle", val=style),
        tag("w:tblW", w=round(20 * sum(widths)), type="dxa"),
        tag("w:jc", val="center"),
        tag("w:tblLayout", type="fixed"),
        last_property,
    )
    return tag("w:tbl", form, tag("w:tblGrid", *(tag("w:gridCol", w=round(20 * w)) for w in widths)), *rows)
