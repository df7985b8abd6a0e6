"""The pieces that a description is made of, and how each format sets them: text, LaTeX or Markdown."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from epimarkov._expressions.latex import latex_prose, latex_words
from epimarkov._expressions.printing import Indexed, is_product, to_latex, to_text
from epimarkov._expressions.tree import Expression, replace_leaves
from epimarkov._language.words import Message, printable, say


@dataclass(frozen=True)
class Signs:
    """Our own notation, as text and as LaTeX. It never holds a user's words."""

    text: str
    latex: str | None = None


@dataclass(frozen=True)
class Heading:
    text: str


# A str is words, and may be a user's.
Entry = Sequence[Signs | Expression | str]


@dataclass(frozen=True)
class Rows:
    """Entries in columns. With `equals`, they are the cases of that entry, behind a brace."""

    rows: Sequence[Sequence[Entry]]
    header: Sequence[str] = ()
    equals: Entry = ()


# A str is a paragraph.
Piece = Heading | Rows | str

DT, EQUALS = Signs(" * dt", r"\,\Delta t"), Signs("= ", "=")


def phrase(key: str, /, **values: Any) -> Message:
    return Message(f"model.{key}", **values)


def in_language(pieces: Sequence[Piece], lang: str) -> list[Piece]:
    """With every phrase in that language, those within symbols too."""

    def leaf(node: Expression) -> Expression:
        if isinstance(node, Indexed):
            return replace(node, text=say(node.text, lang), index=say(node.index, lang))
        return node

    def item(part: Any) -> Any:
        if isinstance(part, Signs):
            return Signs(say(part.text, lang), part.latex and say(part.latex, lang))
        return say(part, lang) if isinstance(part, str) else replace_leaves(part, leaf)

    def whole(piece: Piece) -> Piece:
        if isinstance(piece, Rows):
            rows = [[list(map(item, entry)) for entry in row] for row in piece.rows]
            return Rows(rows, list(map(item, piece.header)), list(map(item, piece.equals)))
        return Heading(item(piece.text)) if isinstance(piece, Heading) else item(piece)

    return list(map(whole, pieces))


def listed(entries: Sequence[Entry], between: Signs | str = Signs(", ", r",\ ")) -> Entry:
    return [item for entry in entries for item in (between, *entry)][1:]


def bracketed(entries: Sequence[Entry]) -> Entry:
    return [Signs("("), *listed(entries), Signs(")")]


def factor(value: Expression) -> Entry:
    """In brackets, unless it can stand as it is between a sign and another factor."""
    if is_product(value):
        return [value]
    return [Signs("(", r"\left("), value, Signs(")", r"\right)")]


def as_text(pieces: Sequence[Piece]) -> str:
    def show(piece: Piece) -> str:
        if isinstance(piece, Heading):
            return f"{printable(piece.text)}\n{'-' * len(piece.text)}"
        if isinstance(piece, str):
            return textwrap.fill(printable(piece), 100)
        rows = [[entry_text(entry) for entry in row] for row in piece.rows]
        rows = [list(map(printable, piece.header)), *rows] if piece.header else rows
        # One long entry must not push every row past the edge of the screen.
        widths = [
            max((len(e) for e in column if len(e) <= 70), default=0) for column in zip(*rows, strict=True)
        ]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        opening = [f"  {entry_text(piece.equals)} ="] if piece.equals else []
        return "\n".join(opening + [("    | " if piece.equals else "  ") + line for line in lines])

    return "\n\n".join(map(show, pieces))


def as_latex(pieces: Sequence[Piece]) -> str:
    """A fragment for a document that uses amsmath."""

    def show(piece: Piece) -> str:
        if isinstance(piece, Heading):
            return rf"\subsection*{{{latex_prose(piece.text)}}}"
        return latex_prose(piece) if isinstance(piece, str) else f"\\[\n{rows_latex(piece)}\n\\]"

    return "\n\n".join(map(show, pieces))


def as_markdown(pieces: Sequence[Piece]) -> str:
    def words(text: str) -> str:
        # A span of its own keeps MathJax from pairing a dollar or a backslash with another.
        escaped = re.sub(r"[^\w\s,.;]|_", lambda sign: f"&#{ord(sign[0])};", printable(text).strip())
        return re.sub("&#(?:36|92);", r"<span>\g<0></span>", escaped)

    def show(piece: Piece) -> str:
        if isinstance(piece, Heading):
            return f"#### {words(piece.text)}"
        return words(piece) if isinstance(piece, str) else f"$$\n{rows_latex(piece)}\n$$"

    return "\n\n".join(map(show, pieces))


def entry_text(entry: Entry) -> str:
    parts = (i.text if isinstance(i, Signs) else i if isinstance(i, str) else to_text(i) for i in entry)
    return printable("".join(parts))


def entry_latex(entry: Entry) -> str:
    return " ".join(
        (i.latex or i.text) if isinstance(i, Signs) else latex_words(i) if isinstance(i, str) else to_latex(i)
        for i in entry
    )


def rows_latex(piece: Rows) -> str:
    rows = [" & ".join(rf"\displaystyle {entry_latex(entry)}" for entry in row) for row in piece.rows]
    body = " \\\\[1.5ex]\n".join(rows)
    if piece.equals:
        return f"{entry_latex(piece.equals)} = \\begin{{cases}}\n{body}\n\\end{{cases}}"
    header = " & ".join(map(latex_words, piece.header)) + " \\\\ \\hline\n" if piece.header else ""
    return f"\\begin{{array}}{{{'l' * len(piece.rows[0])}}}\n{header}{body}\n\\end{{array}}"
