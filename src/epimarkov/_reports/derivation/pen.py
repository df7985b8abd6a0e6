"""Setting formulas as blocks: in LaTeX for a page, or as plain text for a terminal."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import sympy

from epimarkov._api.derivation import Derivation, works_of
from epimarkov._deterministic.derivation.functions import Expr
from epimarkov._deterministic.derivation.limits import NoFormula
from epimarkov._deterministic.derivation.trees import Trees
from epimarkov._deterministic.derivation.work import Work
from epimarkov._errors import Error
from epimarkov._expressions.parser import canonical
from epimarkov._expressions.tree import Expression, Name, Number, call
from epimarkov._language.messages import explain
from epimarkov._language.words import Text, Words, in_each_language
from epimarkov._model.printing.notation import Entry, Rows, Signs, entry_latex, entry_text, rows_latex
from epimarkov._reports.blocks import Block, Formula, Listing, Paragraph
from epimarkov._reports.documents.breaking import width_of
from epimarkov._reports.documents.manuscript import FORMULA_EMS
from epimarkov._reports.spans import Math

# In symbols and numbers. A longer formula is left to Python.
LONGEST = 160
IS, ABOUT = Signs(" = ", "="), Signs(" ≈ ", r"\approx")
UNBROKEN = "\N{NO-BREAK SPACE}"
_MATRIX_EMS = FORMULA_EMS - 4


def told(key: str, /, **values: Any) -> Text:
    return Text(f"derive.{key}", **values)


def said(key: str, /, **values: Any) -> Paragraph:
    return Paragraph(told(key, **values))


def reason(error: Error) -> Words:
    return in_each_language(lambda lang: explain(error, lang).message)


def left_out(error: Error) -> Paragraph:
    if isinstance(error, NoFormula):
        return said("no_formula", reason=error.reason)
    return said("left_out", reason=reason(error))


def or_why_not(blocks: Callable[..., Iterable[Block]], *arguments: Any) -> list[Block]:
    """As many as can be made, and then the reason for the rest."""
    found: list[Block] = []
    try:
        for block in blocks(*arguments):
            found.append(block)
    except Error as error:
        found.append(left_out(error))
    return found


def starred(count: Expr) -> Expr:
    return sympy.Symbol(f"{count.name}*")


def rounded(value: float, digits: int = 6) -> Expression:
    if not abs(value) < float("inf"):
        return Name("∞" if value > 0 else "nan")
    size = Number(float(f"{abs(value):.{digits}g}"))
    return call("neg", size) if value < 0 else size


class Pen:
    """An entry is a list of signs, trees, SymPy formulas, and lists of those."""

    def __init__(self, found: Derivation, *, latex: bool) -> None:
        self._latex, self.tree = latex, Trees([])
        model = works_of(found).process.model
        self._taken = {
            re.split(r"[_\d]", canonical(name))[0] for name in (*model.compartments, *model.parameters)
        }
        with contextlib.suppress(Error):
            sums = works_of(found).steady.symbolic.sums
            stars = {symbol: starred(symbol) for symbol in (*found.counts, *sums)}
            self.tree = Trees(found.counts, sums | {stars[s]: f.xreplace(stars) for s, f in sums.items()})

    def unused(self, *names: str) -> list[str]:
        """Those that no name of the model's begins with."""
        return [name for name in names if name not in self._taken] or [names[-1]]

    def sums(self, work: Work) -> Iterator[Block]:
        """What N and the like stand for, where the rates have them."""
        symbolic, plainly = work.symbolic, Trees(work.symbolic.counts)
        used = {
            s: f
            for s, f in symbolic.sums.items()
            if any(f in rate.atoms(sympy.Add) for rate in symbolic.rates)
        }
        if used:
            yield said("sums", sums=[self.inline(name, IS, plainly(total)) for name, total in used.items()])

    def _entry(self, parts: Iterable[Any]) -> Entry:
        flat = (each for part in parts for each in (part if isinstance(part, list) else [part]))
        return [part if isinstance(part, Signs | Expression) else self.tree(part) for part in flat]

    def inline(self, *parts: Any) -> Math | str:
        entry = self._entry(parts)
        return Math(entry_latex(entry)) if self._latex else entry_text(entry).replace(" ", UNBROKEN)

    def equations(self, rows: Iterable[Sequence[Any]]) -> Block:
        """Each row has its left side first, and they line up after that."""
        cells = [[self._entry(row[:1]), self._entry(row[1:])] for row in rows]
        if not self._latex:
            width = max(len(entry_text(left)) for left, _ in cells)
            return Listing("", "\n".join(entry_text(a).ljust(width) + entry_text(b) for a, b in cells))
        lines = [[*left, *right] for left, right in cells]
        if len(lines) == 1:
            return Formula("", entry_latex(lines[0]))
        # Beside a side that is broken into lines, the other would stand halfway down.
        broken = any(width_of(entry_latex(line)) > _MATRIX_EMS for line in lines)
        return Formula("", rows_latex(Rows([[line] for line in lines] if broken else cells)))

    def matrix(self, name: str, matrix: Expr, *, symmetric: bool = False) -> Iterator[Block]:
        """Entry by entry, if it is too wide for a page."""
        cells = [[self._entry([entry]) for entry in row] for row in matrix.tolist()]
        if self._latex:
            rows = [" & ".join(map(entry_latex, row)) for row in cells]
            whole = name + " = \\begin{pmatrix}\n" + " \\\\[1ex]\n".join(rows) + "\n\\end{pmatrix}"
            if width_of(whole) <= _MATRIX_EMS and matrix.cols <= 10:
                yield Formula("", whole)
                return
        else:
            texts = [list(map(entry_text, row)) for row in cells]
            widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
            if sum(widths) + 3 * len(widths) <= 100:
                lines = [f"  [ {'   '.join(map(str.ljust, row, widths))} ]" for row in texts]
                yield Listing("", "\n".join([f"{name} =", *lines]))
                return
        yield from self.entries(name, matrix, symmetric=symmetric)

    def entries(self, name: str, matrix: Expr, *, symmetric: bool = False) -> Iterator[Block]:
        places = [(i, j) for i in range(matrix.rows) for j in range(i * symmetric, matrix.cols)]
        rows = [
            [call("entry", Name(name), i + 1, j + 1), IS, matrix[i, j]]
            for i, j in places
            if matrix[i, j] != 0
        ]
        yield said("symmetric_entries" if symmetric else "entries", name=self.inline(Name(name)))
        yield from [self.equations(rows)] if rows else []
