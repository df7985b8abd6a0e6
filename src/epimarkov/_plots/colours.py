"""Colours that colour-blind readers can tell apart: Okabe and Ito's palette, then Paul Tol's muted one."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

_CUSTOMARY = {"S": "#0072B2", "E": "#E69F00", "I": "#D55E00", "R": "#009E73", "V": "#CC79A7", "D": "#444444"}
_OTHERS = ("#332288", "#56B4E9", "#882255", "#999933", "#44AA99", "#AA4499", "#117733", "#CC6677", "#DDCC77")


def colours_of(names: Iterable[str]) -> dict[str, str]:
    """Pass all of a model's names in their order, so that a colour does not depend on what is shown.

    S, E, I, R, V and D have the same colours in every model. The first name with such an initial stands in
    for one that the model lacks.
    """
    listed = list(dict.fromkeys(names))
    found = {name: _CUSTOMARY[name] for name in listed if name in _CUSTOMARY}
    for name in listed:
        if name not in found and name[0] in _CUSTOMARY and _CUSTOMARY[name[0]] not in found.values():
            found[name] = _CUSTOMARY[name[0]]
    spare = itertools.cycle([*_OTHERS, *(c for c in _CUSTOMARY.values() if c not in found.values())])
    return {name: found.get(name) or next(spare) for name in listed}
