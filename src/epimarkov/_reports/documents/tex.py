"""A page as a LaTeX file for pdflatex, with only the commonest packages, and its figures as PDF files."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePath
from typing import Any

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
from epimarkov._reports.documents.breaking import aligned, width_of, within
from epimarkov._reports.documents.grids import PADDING, Cell, Grid, grids_of
from epimarkov._reports.documents.manuscript import (
    FORMULA_EMS,
    TEXT_WIDTH,
    caption_of,
    in_print,
    printed,
    printed_width,
)
from epimarkov._reports.documents.tex_text import (
    code_line,
    escaped,
    in_language,
    unknown_letters,
    with_symbols,
)
from epimarkov._reports.spans import Math, Mention, Span, Styled
from epimarkov._version import __version__

_BABEL = {"en": "english", "id": "indonesian"}
_PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\usepackage{lmodern,textcomp,amsmath,amssymb,array,booktabs,longtable,graphicx,float}
\usepackage[margin=25mm]{geometry}
\usepackage[font=small,labelsep=period]{caption}
\setcounter{MaxMatrixCols}{64}
\setlength{\emergencystretch}{4em}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt plus 2pt}
\setlength{\LTcapwidth}{\textwidth}
\raggedbottom
\renewcommand{\topfraction}{0.9}
\renewcommand{\bottomfraction}{0.9}
\renewcommand{\textfraction}{0.07}
\renewcommand{\floatpagefraction}{0.8}
\newcolumntype{L}[1]{>{\raggedright\arraybackslash}p{#1}}
\newcolumntype{R}[1]{>{\raggedleft\arraybackslash}p{#1}}
\newcommand{\wrap}{\penalty500\relax}
\newcommand{\fitted}[2]{\sbox0{$\displaystyle #2$}\ifdim\wd0>#1\resizebox{#1}{!}{\usebox0}\else\usebox0\fi}"""


def tex_files(page: Page, lang: str, name: str) -> dict[str, bytes]:
    """The file of this name and its figures, by name."""
    writer = _Writer(in_print(page, lang), lang, _safe(PurePath(name).stem))
    body = with_symbols("\n\n".join(writer.parts()))
    words = "".join(
        rf"\renewcommand{{\{counter}name}}{{{say(Number(counter, 0).word, lang)}}}"
        for counter in ("table", "figure")
    )
    lines = [
        f"% {say(Text('documents.compile', version=__version__), lang)}",
        _PREAMBLE,
        rf"\IfFileExists{{{_BABEL[lang]}.ldf}}{{\usepackage[{_BABEL[lang]}]{{babel}}}}{{{words}}}",
        *_stand_ins(unknown_letters(body), lang),
        f"\n\\begin{{document}}\n\n{body}\n\n\\end{{document}}\n",
    ]
    return {name: "\n".join(lines).encode(), **writer.figures}


def _safe(stem: str) -> str:
    """The start of the figures' names. Files with different names keep different figures."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", stem)[:60]
    return plain if plain == stem else f"{plain}-{zlib.crc32(stem.encode(errors='replace')):08x}".lstrip("-")


def _stand_ins(letters: Sequence[str], lang: str) -> list[str]:
    codes = [f"{ord(letter):04X}" for letter in letters]
    lines = [rf"\DeclareUnicodeCharacter{{{code}}}{{{{\tiny[U+{code}]}}\wrap}}" for code in codes]
    why = f"% {say(Text('documents.no_glyphs'), lang)}"
    return [why, r"\ifdefined\DeclareUnicodeCharacter", *lines, r"\fi"] if lines else []


class _Writer:
    def __init__(self, page: Page, lang: str, stem: str) -> None:
        self.page, self.lang, self.stem, self.numbering = page, lang, stem, Numbering(page.blocks())
        self.figures: dict[str, bytes] = {}

    def parts(self) -> Iterator[str]:
        if self.page.title:
            title, subtitle = self.text(self.page.title), self.text(self.page.subtitle)
            yield f"\\title{{{title}}}\n\\author{{}}\n\\date{{}}\n\\maketitle"
            yield from [f"\\vspace{{-4em}}\n\\begin{{center}}\n{subtitle}\n\\end{{center}}"] * bool(subtitle)
        for section in self.page.sections:
            yield from [rf"\section{{{self.text(section.title)}}}"] * bool(section.title)
            # A blank line before a display would add a line's space.
            blocks = ((("\n" if isinstance(b, Formula) else "\n\n") + self.block(b)) for b in section.blocks)
            yield "".join(blocks).lstrip()

    def block(self, block: Block) -> str:
        match block:
            case Subheading():
                return rf"\subsection{{{self.text(block.text)}}}"
            case Items():
                items = [rf"\item {self.text(item)}" for item in block.items]
                name = "enumerate" if block.numbered else "itemize"
                return _within(name, r"\setlength{\itemsep}{0pt}", *items) if items else ""
            case Listing():
                code = say(block.code, self.lang).split("\n")
                lines = " \\\\\n".join(rf"\mbox{{}}{code_line(line)}" for line in code)
                title = self.text(Styled(block.title, italic=False))
                return f"{title}\\nopagebreak\n" + _within("flushleft", r"\ttfamily\footnotesize", lines)
            case Formula():
                latex = in_language(str(block.latex), self.lang)
                wide = width_of(latex) > 0.9 * FORMULA_EMS or not latex.isascii()
                latex = aligned(latex)
                return _within("equation", rf"\fitted{{0.92\linewidth}}{{{latex}}}" if wide else latex)
            case Table():
                return self.table(block)
            case Chart() | Plot():
                return self.figure(block)
        assert isinstance(block, Paragraph)
        return self.text(block.text)

    def text(self, what: Any) -> str:
        return self.set(printed(what, self.lang))

    def set(self, parts: Iterable[Span], *, in_cell: bool = False) -> str:
        def one(span: Span) -> str:
            match span:
                case Math():
                    latex = in_language(within(str(span.latex), FORMULA_EMS), self.lang)
                    if not latex.isascii() or (in_cell and r"\begin" in latex):
                        return rf"\fitted{{\linewidth}}{{{latex}}}"
                    return rf"\(\displaystyle {latex}\)" if in_cell and r"\frac" in latex else rf"\({latex}\)"
                case Styled():
                    return rf"\{'emph' if span.italic else 'textbf'}{{{escaped(str(span.text))}}}"
                case Mention():
                    number = self.numbering.of(span)
                    return rf"{say(number.word, self.lang)}~\ref{{{_label(number)}}}"
            return escaped(span)

        return "".join(map(one, parts))

    def caption(self, block: Table | Drawn, text: Any) -> str:
        return rf"\caption{{{self.text(text)}}}\label{{{_label(self.numbering.of(block))}}}"

    def table(self, block: Table) -> str:
        first, *others = grids_of(block, self.lang)
        caption = self.caption(block, block.title)
        note = [rf"{{\centering\footnotesize {self.text(block.caption)}\par}}"] * bool(block.caption)
        if not others and first.is_short:
            body = self.grid(first, None) + r"\par\smallskip"
            return _within("table", r"\centering", caption, body, *note, argument="[H]")
        continued = rf"\caption*{{{self.text(Text('documents.continued'))}}}"
        parts = [self.grid(first, caption)]
        parts += ["\\addtocounter{table}{-1}\n" + self.grid(grid, continued) for grid in others]
        return "\n".join([*parts, *[r"\vspace{-1em}"] * len(note), *note])

    def grid(self, grid: Grid, caption: str | None) -> str:
        """With a caption of its own, it can run over pages."""

        def row(cells: Sequence[Cell], form: str = "{}") -> str:
            shown = " & ".join(form.format(self.set(cell, in_cell=True)) for cell in cells)
            if len(cells) < len(grid.widths):
                room = _length(sum(grid.widths) - 2 * PADDING)
                shown = rf"\multicolumn{{{len(grid.widths)}}}{{L{{{room}}}}}{{\bfseries {shown}}}"
                return rf"{shown} \\*"
            tall = r"\frac" in shown or r"\begin" in shown
            return rf"\addlinespace[2pt] {shown} \\ \addlinespace[2pt]" if tall else rf"{shown} \\"

        columns = "".join(
            f"{'R' if right else 'L'}{{{_length(width - 2 * PADDING)}}}"
            for width, right in zip(grid.widths, grid.to_the_right, strict=True)
        )
        heading = "\n".join([r"\toprule", row(grid.header, r"\textbf{{{}}}"), r"\midrule"])
        rows = map(row, grid.rows)
        if caption is None:
            table = _within("tabular", heading, *rows, r"\bottomrule", argument=f"{{{columns}}}")
        else:
            ends = (heading, r"\endfirsthead", heading, r"\endhead", r"\bottomrule", r"\endfoot")
            table = _within("longtable", rf"{caption} \\", *ends, *rows, argument=f"{{{columns}}}")
        size = rf"\fontsize{{{grid.size}}}{{{1.2 * grid.size:g}}}\selectfont"
        return f"{{{size}\\setlength{{\\tabcolsep}}{{{PADDING:g}pt}}\\def\\arraystretch{{1.25}}\n{table}}}"

    def figure(self, block: Drawn) -> str:
        from epimarkov._reports.figures import draw

        try:
            figure = draw(block, self.lang)
        except LimitError as error:
            shown = self.text(Text("page.no_figure", reason=explain(error, self.lang).message))
        else:
            name = f"{self.stem}-figure-{self.numbering.of(block).value}.pdf"
            self.figures[name] = figure_bytes(figure, "pdf")
            shown = rf"\includegraphics[width={_length(printed_width(figure))}]{{{name}}}"
        return _within(
            "figure", r"\centering", shown, self.caption(block, caption_of(block)), argument="[!htbp]"
        )


def _within(environment: str, *lines: str, argument: str = "") -> str:
    return "\n".join([rf"\begin{{{environment}}}{argument}", *lines, rf"\end{{{environment}}}"])


def _length(points: float) -> str:
    """As a share of the line, so that it suits a journal's own margins."""
    return rf"{int(1000 * points / TEXT_WIDTH) / 1000}\textwidth"


def _label(number: Number) -> str:
    return f"{number.counter}:{number.value}"
