"""The disease-free state, F, V, R0 and its elasticities."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy

from epimarkov._api.derivation import AT, Derivation, elasticities_of, works_of
from epimarkov._deterministic.derivation.disease_free import Background, background
from epimarkov._deterministic.derivation.functions import Values, size
from epimarkov._deterministic.derivation.reproduction import invasion, linearised, reproduction
from epimarkov._deterministic.derivation.work import Work
from epimarkov._errors import Error
from epimarkov._expressions.tree import Name, call
from epimarkov._model.printing.notation import Signs
from epimarkov._reports.blocks import Block, Plot, Table
from epimarkov._reports.derivation.pen import ABOUT, IS, LONGEST, Pen, left_out, rounded, said, told
from epimarkov._reports.phrases import figure
from epimarkov._reports.spans import Joined

R0 = Name("R0")
_IN_A_CELL = 24
_INDEX, _END = Signs("elasticity[", r"\Upsilon_{"), Signs("]", "}")
_DEFINITION = Signs("(p / R0) dR0/dp", r"\frac{p}{R_0}\,\frac{\partial R_0}{\partial p}")


def reproduction_blocks(found: Derivation, pen: Pen) -> Iterator[Block]:
    work = works_of(found).steady
    number = work.once(invasion).number()
    try:
        yield from _disease_free(work.once(background, AT), pen)
        yield from _matrices(work, pen)
        yield from _number(work, pen, number)
    except Error as error:
        yield left_out(error)
        yield said("reproduction.numerically")
        yield pen.equations([[R0, ABOUT, rounded(number)]])


def _disease_free(rest: Background, pen: Pen) -> Iterator[Block]:
    if rest.unsolved:
        yield left_out(rest.unsolved)
    else:
        yield said("reproduction.disease_free")
        marked = {count: call("^", pen.tree(count), 0) for count in rest.state}
        filled = [[marked[count], IS, formula] for count, formula in rest.state.items() if formula != 0]
        empty = [
            part for count, formula in rest.state.items() if formula == 0 for part in (marked[count], IS)
        ]
        yield pen.equations([*filled, *([[*empty, 0]] if empty else [])])
    counts = rest.work.symbolic.counts
    for key, symbols in (("totals", set(rest.left_free) - set(counts)), ("free", set(counts))):
        if named := [pen.inline(s, IS, rounded(rest.own[s], 8)) for s in rest.left_free if s in symbols]:
            yield said(f"reproduction.{key}", values=Joined(named, "; "))


def _matrices(work: Work, pen: Pen) -> Iterator[Block]:
    found = work.once(linearised, AT)
    names = [pen.inline(work.symbolic.counts[k]) for k in found.types]
    yield said("reproduction.matrices", names=names, F=pen.inline(Name("F")), V=pen.inline(Name("V")))
    yield from pen.matrix("F", found.F)
    yield from pen.matrix("V", found.V)


def _number(work: Work, pen: Pen, number: float) -> Iterator[Block]:
    found, values = work.once(reproduction, AT), Values(work.once(background, AT).own)
    yield said("reproduction.radius", K=pen.inline(Signs("F V^-1", "F V^{-1}")))
    if len(found.strains) < 2:
        yield pen.equations([[R0, IS, found.r0, ABOUT, rounded(number)]])
        return
    largest = sympy.Max(*(strain.symbol for strain in found.strains), evaluate=False)
    rows = [[s.symbol, IS, s.number, ABOUT, rounded(values(s.number))] for s in found.strains]
    yield pen.equations([[R0, IS, largest, ABOUT, rounded(number)], *rows])
    own = [
        Joined([pen.inline(s.symbol), [pen.inline(work.symbolic.counts[k]) for k in s.entries]], ": ")
        for s in found.strains
    ]
    yield said("reproduction.strains", own=Joined(own, "; "))


def elasticity_blocks(found: Derivation, pen: Pen) -> Iterator[Block]:
    rows, why = elasticities_of(found)
    yield said("elasticities.meaning", definition=pen.inline(_DEFINITION), p=pen.inline(Name("p")))
    if why:
        yield left_out(why)
        yield said("elasticities.numerically")
    elif len(works_of(found).steady.once(reproduction, AT).strains) > 1:
        yield said("elasticities.largest")
    rows = sorted(rows, key=lambda row: -round(abs(row[2]), 9) if row[2] == row[2] else 1)
    named = {symbol: [_INDEX, symbol, _END] for symbol, _, _ in rows}
    apart = {s: f for s, f, _ in rows if f is not None and _IN_A_CELL < size(f) <= LONGEST}

    def cell(symbol: Any, formula: Any) -> Any:
        return (
            pen.inline(formula)
            if size(formula) <= _IN_A_CELL
            else pen.inline(named[symbol])
            if symbol in apart
            else "…"
        )

    columns = [told("parameter"), *[told("formula")] * (not why), told("elasticities.value")]
    cells = [[pen.inline(s), *([] if why else [cell(s, f)]), figure(value)] for s, f, value in rows]
    yield Table("elasticities", told("elasticities.table"), "", columns, cells, len(columns) - 1)
    if apart:
        yield pen.equations([[named[symbol], IS, formula] for symbol, formula in apart.items()])
    yield Plot("elasticities-chart", told("elasticities.alt"), told("elasticities.caption"), found)
