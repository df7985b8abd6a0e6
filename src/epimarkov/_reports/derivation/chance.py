"""The branching process of the first cases, the Itô equation, and the equations of the moments."""

from __future__ import annotations

from collections.abc import Iterator

import sympy

from epimarkov._api.derivation import Derivation, works_of
from epimarkov._deterministic.derivation.extinction import (
    at_most_one,
    extinction,
    measured_extinction,
    offspring,
)
from epimarkov._deterministic.derivation.fluctuations import E, diffusion, drift, moments
from epimarkov._deterministic.derivation.functions import RealRoot, Values, size
from epimarkov._deterministic.derivation.limits import no_formula
from epimarkov._deterministic.derivation.work import Work
from epimarkov._errors import Error
from epimarkov._expressions.printing import Indexed
from epimarkov._expressions.tree import Name, call
from epimarkov._model.printing.notation import Signs
from epimarkov._reports.blocks import Block
from epimarkov._reports.derivation.pen import ABOUT, IS, LONGEST, Pen, left_out, rounded, said
from epimarkov._reports.spans import Joined

_CHANCE = Name("P0")
_D, _DT, _TIMES = Signs("d", "d"), Signs(" dt", r"\,dt"), Signs(" * ", r"\,")
_SLOPE, _OVER_DT = Signs("d", r"\frac{d}{dt}"), Signs("/dt", " ")
_MOST_UNCLOSED, _MOST_COVARIANCES = 6, 28


def extinction_blocks(found: Derivation, pen: Pen) -> Iterator[Block]:
    work = works_of(found).branching
    chance = work.once(measured_extinction)
    try:
        yield from _functions(work, pen)
        yield from _fixed_point(work, pen, chance)
    except Error as error:
        yield left_out(error)
        yield said("extinction.numerically")
        yield pen.equations([[_CHANCE, ABOUT, rounded(chance)]])


def _functions(work: Work, pen: Pen) -> Iterator[Block]:
    found, counts = work.once(offspring), work.symbolic.counts
    types = [
        Joined([pen.inline(u), pen.inline(counts[k])], ": ")
        for u, k in zip(found.arguments, found.types, strict=True)
    ]
    yield said(
        "extinction.in_steps" if work.process.dt else "extinction.by_events", types=Joined(types, "; ")
    )
    functions = enumerate(map(found.at_start, found.functions), 1)
    yield pen.equations([[Indexed("G", index=str(k)), IS, function] for k, function in functions])
    if found.start:
        start = [pen.inline(symbol, IS, rounded(value, 8)) for symbol, value in found.start.items()]
        yield said("extinction.start", start=Joined(start, "; "))
    if work.symbolic.noise:
        yield said("extinction.no_noise")


def _fixed_point(work: Work, pen: Pen, chance: float) -> Iterator[Block]:
    types, found = work.once(offspring), work.once(extinction)
    if any(size(formula) > LONGEST or formula.has(RealRoot) for formula in found.shown):
        raise no_formula("long")
    names, values = [sympy.Symbol(f"q[{k + 1}]") for k in range(len(found.shown))], Values(types.rest.own)
    yield said("extinction.fixed_point", q=pen.inline(Signs("q = G(q)")))
    yield pen.equations(
        [
            name,
            IS,
            at_most_one(types.at_start(formula)),
            *[ABOUT, rounded(values(full))] * (not full.is_Number),
        ]
        for name, formula, full in zip(names, found.shown, found.chances, strict=True)
    )
    powers = [
        call("^", pen.tree(name), rounded(n, 12)) for name, n in zip(names, found.cases, strict=True) if n
    ]
    product = [part for power in powers for part in (_TIMES, power)][1:]
    yield said("extinction.chance")
    yield pen.equations([[_CHANCE, *[IS] * bool(product), *product, ABOUT, rounded(chance)]])


def diffusion_blocks(found: Derivation, pen: Pen) -> Iterator[Block]:
    work = works_of(found).continuous
    slopes, noise, symbolic = work.once(drift), work.once(diffusion), work.symbolic
    noises = symbolic.declared.noises
    kind = "events" if noises is None else "both" if noises.demographic else "environment"
    yield said(f"diffusion.{kind}", W=pen.inline(Indexed("W", index="k")))
    rows = []
    for count, slope, sizes in zip(symbolic.counts, slopes, noise.columns.tolist(), strict=True):
        row = [[_D, count], IS, Signs("(", r"\left("), slope, Signs(")", r"\right)"), _DT]
        for k, term in enumerate(sizes, 1):
            if term != 0:
                losing = term.could_extract_minus_sign() and not term.is_Add
                shown = (
                    [Signs("(", r"\left("), term, Signs(")", r"\right)")]
                    if term.is_Add
                    else [-term if losing else term]
                )
                row += [
                    Signs(" - ", "-") if losing else Signs(" + ", "+"),
                    *shown,
                    _TIMES,
                    _D,
                    Indexed("W", index=str(k)),
                ]
        rows.append(row)
    yield pen.equations(rows)
    yield from pen.sums(work)
    yield said("diffusion.covariance", dt=pen.inline(Signs("dt")), B=pen.inline(Name("B")))
    yield from pen.matrix("B", noise.matrix, symmetric=True)


def moment_blocks(found: Derivation, pen: Pen) -> Iterator[Block]:
    work = works_of(found).continuous
    equations = work.once(moments)
    rows = {moment: [[_SLOPE, moment, _OVER_DT], IS, slope] for moment, slope in equations.items()}
    yield said("moments.means_with_noise" if work.symbolic.noise else "moments.means")
    yield pen.equations(row for moment, row in rows.items() if moment.func is E)
    second = [moment for moment in rows if moment.func is not E]
    some = [moment for moment in second if moment.args[0] == moment.args[1]]
    yield said("moments.covariances" if len(second) <= _MOST_COVARIANCES else "moments.variances")
    yield pen.equations(rows[moment] for moment in (second if len(second) <= _MOST_COVARIANCES else some))
    yield from pen.sums(work)
    if totals := [name for name in equations.totals if any(f.has(name) for f in equations.values())]:
        yield said("moments.totals", totals=list(map(pen.inline, totals)))
    if not equations.unclosed:
        yield said("moments.closed")
        return
    terms = [pen.inline(term) for term in sorted(equations.unclosed, key=size)[:_MOST_UNCLOSED]]
    yield said("moments.unclosed", terms=terms + ["…"] * (len(equations.unclosed) > _MOST_UNCLOSED))
