"""The endemic and boundary equilibria, and the local stability of each equilibrium."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy

from epimarkov._api.derivation import Derivation, works_of
from epimarkov._api.thresholds import counts_in
from epimarkov._deterministic.derivation.endemic import equilibria, numerical
from epimarkov._deterministic.derivation.families import Family
from epimarkov._deterministic.derivation.fluctuations import jacobian
from epimarkov._deterministic.derivation.functions import Values, size
from epimarkov._deterministic.derivation.stability import (
    Stability,
    disease_free_stability,
    endemic_stability,
    hurwitz,
)
from epimarkov._deterministic.derivation.work import Work
from epimarkov._errors import Error
from epimarkov._expressions.printing import Indexed
from epimarkov._language.words import Text, Words, joined
from epimarkov._model.model import system_of
from epimarkov._model.printing.notation import Signs
from epimarkov._reports.blocks import Block, Paragraph, Subheading, Table
from epimarkov._reports.derivation.pen import (
    ABOUT,
    IS,
    LONGEST,
    Pen,
    left_out,
    or_why_not,
    reason,
    rounded,
    said,
    starred,
    told,
)
from epimarkov._reports.phrases import figure, word
from epimarkov._reports.spans import Joined

_ABOVE, _AT_MOST = Signs(" > ", ">"), Signs(" <= ", r"\le")
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TERM = 40, 6, 60


def equilibrium_blocks(found: Derivation, pen: Pen) -> Iterator[Block]:
    works = works_of(found)
    works.steady.once(numerical)
    yield from or_why_not(_families, works.steady, pen)
    yield from _in_numbers(works.own)


def _titles(families: list[Family]) -> list[Words]:
    kinds = ["boundary" if family.boundary or not family.endemic else "endemic" for family in families]
    return [
        joined(" ", [told(f"equilibria.{kind}"), str(kinds[: k + 1].count(kind)) * (kinds.count(kind) > 1)])
        for k, kind in enumerate(kinds)
    ]


def _families(work: Work, pen: Pen) -> Iterator[Block]:
    found = work.once(equilibria)
    for title, family in zip(_titles(found.families), found.families, strict=True):
        yield from [Subheading(title)] * (len(found.families) > 1)
        yield from _family(family, pen)
    if found.missing:
        yield (
            said("equilibria.others", reason=reason(found.missing))
            if found.families
            else left_out(found.missing)
        )
    elif not any(family.endemic for family in found.families):
        yield said("equilibria.none")


def _family(family: Family, pen: Pen) -> Iterator[Block]:
    stars = {count: starred(count) for count in family.shown}
    solved = len(family.coefficients) <= 2
    rows = [
        [stars[count], IS, formula.xreplace(stars)]
        for count, formula in family.shown.items()
        if solved or count != family.unknown
    ]
    yield said("equilibria.solved")
    yield from [pen.equations(rows)] if rows else []
    if not solved:
        yield from _polynomial(family, stars[family.unknown], pen)
    if family.names:
        yield said("equilibria.names")
        yield pen.equations([name, IS, formula] for name, formula in family.names.items())
    if family.tests:
        tests = [
            pen.inline(t.xreplace(stars), _ABOVE if on else _AT_MOST, 0) for t, on in family.tests.items()
        ]
        yield said("equilibria.tests", tests=tests)
    if extra := family.further_ties:
        yield said("equilibria.ties", ties=[pen.inline(symbol, IS, value) for symbol, value in extra.items()])
    if family.threshold is not None:
        yield said("equilibria.threshold", condition=pen.inline(family.threshold, _ABOVE, 1))
    if not solved:
        yield said("equilibria.roots", count=len(family.roots) * family.exists)
    elif family.present:
        yield said("equilibria.exists" if family.exists else "equilibria.absent")
    if family.backward:
        yield said("equilibria.backward")


def _polynomial(family: Family, unknown: Any, pen: Pen) -> Iterator[Block]:
    degree = len(family.coefficients) - 1
    names = [Indexed(pen.unused(*"ACDK")[0], index=str(degree - k)) for k in range(degree + 1)]
    yield said("equilibria.polynomial", unknown=pen.inline(unknown))
    yield pen.equations([[*_powers(names, unknown), IS, 0]])
    values = Values(family.rest.own).array(family.full_coefficients)
    yield from _coefficients(names, family.coefficients, values, pen, LONGEST)


def _powers(names: list[Any], unknown: Any) -> list[Any]:
    """The polynomial with these coefficients, from the highest power down. None stands for 1."""
    parts: list[Any] = []
    for n, name in zip(range(len(names) - 1, -1, -1), names, strict=True):
        factors = [*[name] * (name is not None), *[unknown**n] * (n > 0)]
        parts += [
            Signs(" + ", "+"),
            *factors[:1],
            *([Signs(" * ", r"\,"), factors[1]] if factors[1:] else []),
        ]
    return parts[1:]


def _coefficients(
    names: list[Any], formulas: list[Any], values: Any, pen: Pen, longest: int
) -> Iterator[Block]:
    short = [size(formula) <= longest for formula in formulas]
    rows = zip(names, formulas, values, short, strict=True)
    yield pen.equations([[name, *[IS, f] * fits, ABOUT, rounded(value)] for name, f, value, fits in rows])
    yield from [said("too_long")] * (not all(short))


def _in_numbers(work: Work) -> Iterator[Block]:
    points, remarks = work.once(numerical)
    shown, system = points[:_MOST_COLUMNS], system_of(work.process.model, dt=work.process.dt)
    counts = [counts_in(system, point.states) for point in shown]
    rows = [[name, *(figure(c[name], 6) for c in counts)] for name in counts[0].index[:_MOST_ROWS]]
    rows.append([word("answer.stability"), *(word(f"point.{point.stability}") for point in shown)])
    columns = [word("point.endemic" if point.endemic else "point.disease-free") for point in shown]
    cut = len(points) > len(shown) or len(counts[0]) > _MOST_ROWS
    caption = joined(" ", [*remarks, *[told("equilibria.cut")] * cut])
    yield Table("equilibria", told("equilibria.table"), caption, [word("compartment"), *columns], rows, 1)


def stability_blocks(found: Derivation, pen: Pen) -> Iterator[Block]:
    works = works_of(found)
    work, matrix = works.steady, works.continuous.once(jacobian)
    yield said("stability.jacobian", names=[pen.inline(count) for count in works.continuous.symbolic.counts])
    yield from pen.matrix("J", matrix)
    yield from pen.sums(works.continuous)
    yield Subheading(told("stability.disease_free"))
    yield from or_why_not(lambda: _stability(work.once(disease_free_stability), work, pen, endemic=False))
    try:
        families = [] if work.has_own_step else work.once(equilibria).families
    except Error:
        return
    for k, (title, family) in enumerate(zip(_titles(families), families, strict=True)):
        yield Subheading(title)
        yield from or_why_not(_of_family, work, k, family, pen)


def _of_family(work: Work, k: int, family: Family, pen: Pen) -> Iterator[Block]:
    first, *others = [work.once(endemic_stability, k, j) for j in range(len(family.roots))]
    if not family.exists:
        yield from _stability(first, work, pen, endemic=True, valued=False)
        yield said("equilibria.absent")
        return
    yield from _stability(first, work, pen, endemic=True, valued=not others)
    for each in [first, *others] if others else []:
        value = rounded(float(each._point[family.unknown]))
        at = pen.inline(starred(family.unknown), ABOUT, value)
        yield Paragraph(Joined([told("stability.root", at=at), _verdict(each, pen)]))


def _verdict(found: Stability, pen: Pen) -> Text:
    return told(f"stability.{found.verdict}", growth=pen.inline(rounded(found.growth, 4)))


def _stability(
    found: Stability, work: Work, pen: Pen, *, endemic: bool, valued: bool = True
) -> Iterator[Block]:
    counts, values = work.symbolic.counts, Values(found._point)
    stars = {count: starred(count) for count in counts if endemic}
    if not found.compartments:
        yield said("stability.nothing")
        return
    names = [pen.inline(count) for count in counts if count.name in found.compartments]
    if len(names) == len(counts) and found._general:
        yield said("stability.as_above")
    else:
        yield said("stability.whole") if len(names) == len(counts) else said("stability.reduced", names=names)
        yield from pen.matrix("J", found.matrix.xreplace(stars))
    (roots, polynomials), mode = found._shown, pen.unused("lambda", "xi", "x", "z")[0]
    if roots:
        yield said("stability.eigenvalues")
        rows = [
            [Indexed(mode, index=str(k)), IS, root.xreplace(stars), *[ABOUT, rounded(values(root))] * valued]
            for k, root in enumerate(roots, 1)
        ]
        yield pen.equations([row[:3] if roots[k].is_Number else row for k, row in enumerate(rows)])
    for letter, terms in zip(itertools.cycle(pen.unused(*"abdghlmn")), polynomials, strict=False):
        symbols = [sympy.Symbol(f"{letter}[{k + 1}]") for k in range(len(terms))]
        yield said("stability.factor" if roots or len(polynomials) > 1 else "stability.polynomial")
        yield pen.equations([[*_powers([None, *symbols], sympy.Symbol(mode)), IS, 0]])
        numbers = values.array(terms)
        shown = [term.xreplace(stars) for term in terms]
        if valued:
            yield from _coefficients(symbols, shown, numbers, pen, _LONGEST_TERM)
        elif max(map(size, shown)) <= _LONGEST_TERM:
            yield pen.equations([[symbol, IS, term] for symbol, term in zip(symbols, shown, strict=True)])
        else:
            yield said("no_room")
        at = Values(dict(zip(symbols, np.nan_to_num(numbers).tolist(), strict=True)))
        yield from _hurwitz(symbols, at if valued else None, pen)
    if found._whenever:
        yield said(
            "stability.whenever", condition=[pen.inline(*_beside_one(*c)) for c in found._whenever.items()]
        )
    yield from [Paragraph(_verdict(found, pen))] * valued


def _beside_one(number: Any, above: bool) -> list[Any]:
    return [number, _ABOVE if above else Signs(" < ", "<"), 1]


def _hurwitz(symbols: list[Any], at: Values | None, pen: Pen) -> Iterator[Block]:
    further = hurwitz(symbols)[len(symbols) :]
    positive = [pen.inline(symbol, _ABOVE, 0) for symbol in symbols]
    yield said("stability.hurwitz_and" if further else "stability.hurwitz", positive=positive)
    rows = []
    for order, condition in zip(range(len(symbols) - 1, 1, -2)[::-1], further, strict=True):
        name = Indexed("Delta", index=str(order))
        value = [ABOUT, rounded(at(condition))] if at else []
        rows.append([name, *[IS, condition] * (size(condition) <= LONGEST), *value])
    yield from [pen.equations(rows)] if rows else []
