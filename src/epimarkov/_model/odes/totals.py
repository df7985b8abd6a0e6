"""An equation for N that only adds up the others, as papers print to bound the population."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from epimarkov._expressions.algebra import total
from epimarkov._expressions.tree import Expression, Name
from epimarkov._model.odes.naming import letter
from epimarkov._model.odes.terms import Algebra


def totals(derivatives: Mapping[str, Expression]) -> dict[str, list[str]]:
    """Each such name, with the compartments that it is the sum of."""
    found = {}
    for name in (name for name in derivatives if letter(name) == "N"):
        for members in (
            members_of(name, derivatives),
            [m for m in members_of(name, derivatives) if letter(m) != "D"],
        ):
            mark = Algebra(members, {name: total([Name(member) for member in members])}, {}).mark
            if len(members) > 1 and mark(derivatives[name]) == mark(total([derivatives[m] for m in members])):
                found[name] = members
    return found


def members_of(name: str, compartments: Iterable[str]) -> list[str]:
    """Those that share its subscript: S_h and I_h for N_h, and all of them for N."""
    index = name[1:].lstrip("_")
    others = (other for other in compartments if letter(other) != "N")
    return [other for other in others if not index or other[1:].lstrip("_") == index]
