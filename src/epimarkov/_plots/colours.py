"""Colours that colour-blind readers can tell apart: Okabe and Ito's palette, then Paul Tol's muted one."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

from epimarkov._model.model import Model, declaration_of

_CUSTOMARY = {"S": "#0072B2", "E": "#E69F00", "I": "#D55E00", "R": "#009E73", "V": "#CC79A7", "D": "#444444"}
_OTHERS = ("#332288", "#56B4E9", "#882255", "#999933", "#44AA99", "#AA4499", "#117733", "#CC6677", "#DDCC77")
# For what is not a compartment, such as a reported series or a final size. No compartment has it.
NEUTRAL = "#4A6785"


def colours_in(model: Model, others: Iterable[str] = ()) -> dict[str, str]:
    """A colour for each of a model's names, whichever are shown, and then for any others."""
    declared = declaration_of(model)
    names = [*model.infections, *declared.transitions, *declared.observations, *declared.derived]
    return colours_of(declared.compartments, [*names, *declared.parameters, *others])


def colours_of(names: Iterable[str], others: Iterable[str] = ()) -> dict[str, str]:
    """Pass all of a model's compartments in their order. `others` get the colours that are left.

    S, E, I, R, V and D have the same colours in every model. The first name with such an initial stands in
    for one that the model lacks.
    """
    listed = list(dict.fromkeys(names))
    found = {name: _CUSTOMARY[name] for name in listed if name in _CUSTOMARY}
    for name in listed:
        if name not in found and name[0] in _CUSTOMARY and _CUSTOMARY[name[0]] not in found.values():
            found[name] = _CUSTOMARY[name[0]]
    spare = itertools.cycle([*_OTHERS, *(c for c in _CUSTOMARY.values() if c not in found.values())])
    return {name: found.get(name) or next(spare) for name in dict.fromkeys([*listed, *others])}
